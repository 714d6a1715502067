// One patient: the forecast, its track record, and a place to drop a file.

import { alertsView } from "../alerts/view.js";
import { checkedPatientId } from "../common/api.js";
import { toIso } from "../common/clock.js";
import { fill, h } from "../common/dom.js";
import { segmented } from "../common/forms.js";
import { aged } from "../common/outlook.js";
import { keepFresh } from "../common/refresher.js";
import { onUnitChange, unitFor } from "../common/units.js";
import { zoneNamed } from "../common/zone.js";
import { forecastCard } from "./forecast-card.js";
import { importCard } from "./import-card.js";
import { momentPicker } from "./moment-picker.js";
import { situationNotices, warningNotices } from "./notices.js";
import { loadSnapshot } from "./snapshot.js";
import { settingsCard } from "./settings-card.js";
import { trackRecordCard } from "./track-record.js";

const REFRESH_S = 30;
const HOURS = [3, 6, 12, 24];

export async function patientView({ api, mayWrite, scope }, patientId, firstAtS, signal) {
  const patient = await api.request("GET", `patients/${checkedPatientId(patientId)}`, { signal });
  signal.throwIfAborted();
  const zone = zoneNamed(patient.timezone);
  let hours = matchMedia("(width < 720px)").matches ? 3 : 6;

  const picker = momentPicker(zone, firstAtS, (pastS) => {
    history.replaceState(null, "", `#/patients/${patient.id}${pastS ? `?at=${toIso(pastS)}` : ""}`);
    refresher.supersede();
  });
  const spans = segmented(
    "Hours shown",
    HOURS.map((each) => [each, `${each} h`]),
    hours,
    (chosen) => {
      hours = chosen;
      refresher.refresh();
    },
  );
  const forecast = forecastCard(zone, spans, picker.pick, signal);
  const warnings = h("div.notices", { role: "alert" });
  const situation = h("div.notices", { role: "status" });

  function show(state) {
    const { data } = state;
    const outlook = data && (data.isLive ? aged(data.outlook, state) : data.outlook);
    const scene = data && { ...data, outlook, zone, unit: unitFor(patient) };
    fill(warnings, scene && warningNotices(scene));
    fill(situation, situationNotices(scene, state, picker.pick));
    forecast.show(scene, state);
    picker.update();
  }
  const load = (attempt) => loadSnapshot(api, patient, picker.pastS(), hours, attempt);
  const refresher = keepFresh({ load, show, everyS: REFRESH_S, signal });
  onUnitChange(refresher.redraw, signal);

  const alerts = alertsView({ api, scope }, patient, zone, refresher.refresh, signal);
  const trackRecord = trackRecordCard(api, patient, zone, signal);
  function reloadAll() {
    refresher.refresh();
    trackRecord.reload();
    settings.reload();
  }
  const settings = settingsCard(api, patient, { zone, mayWrite, onChange: reloadAll }, signal);
  return h(
    "div.view",
    h(
      "div.view-head",
      h("div", h("h1", patient.id), h("p.muted", `Times in ${zone.name.replaceAll("_", " ")}`)),
      picker.element,
    ),
    warnings,
    alerts.open,
    situation,
    forecast.element,
    alerts.cards,
    settings.element,
    trackRecord.element,
    mayWrite && importCard(api, patient, { onChange: reloadAll, showMoment: picker.pick }, signal),
  );
}
