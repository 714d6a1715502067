// How this patient's forecasts have done.

import { DAY_S, serviceNowS, toIso, toSeconds } from "../common/clock.js";
import { emptyState, fill, h, notice } from "../common/dom.js";
import { errorNotice, segmented } from "../common/forms.js";
import { onUnitChange, unitFor } from "../common/units.js";
import { IS_DEMO } from "../session.js";
import { newestReading } from "./snapshot.js";
import { headlines, regionTable, scoreTable } from "./track-record-figures.js";

const DAYS = [7, 14, 30];

export function trackRecordCard(api, patient, zone, signal) {
  const period = h("p.muted");
  const body = h("div.stack");
  const regions = h("div.scores");
  const disclosure = h("details", h("summary", "Clinical grades by glucose range"), regions);
  let days = 14;
  let record = null;
  let newestRequest;

  /** The period ends with the data, so that an old export has a track record too. */
  async function load() {
    const newest = await newestReading(api, patient, null, signal);
    const toS = newest ? toSeconds(newest.time) + 1 : serviceNowS();
    const query = { from: toIso(toS - days * DAY_S), to: toIso(toS), unit: "mg/dL" };
    return api.request("GET", `patients/${patient.id}/accuracy`, { query, signal });
  }

  async function reload() {
    const request = (newestRequest = load());
    record = null;
    disclosure.hidden = true;
    fill(period);
    fill(body, h("p.loading", "Scoring past forecasts…"));
    const [result] = await Promise.allSettled([request]);
    if (request !== newestRequest) return;
    record = result.value;
    if (record) show();
    else fill(body, errorNotice("The track record cannot be shown", result.reason, reload));
  }

  function show() {
    if (!record) return;
    fill(period, `${zone.date(toSeconds(record.from))} to ${zone.date(toSeconds(record.to))}`);
    if (record.horizons[0].rmse === null) {
      return fill(
        body,
        emptyState("Too little to score yet", h("p", "It takes a few hours of unbroken sensor readings.")),
      );
    }
    const unit = unitFor(patient);
    const overlap = record.warnings.find(({ code }) => code === "overlaps_training");
    fill(
      body,
      overlap && notice("high.former", "These figures flatter the model", h("p", overlap.detail)),
      headlines(record, unit),
      h("div.scores", scoreTable(record, unit)),
      h(
        "p.small-print",
        "Each past reading was forecast again with today's model, from only what came before it. ",
        "A dash means too few cases. ",
        IS_DEMO && "Simulated patients say nothing about accuracy on real people.",
      ),
    );
    fill(regions, regionTable(record, unit));
    disclosure.hidden = false;
  }

  const periods = segmented(
    "Days scored",
    DAYS.map((each) => [each, `${each} days`]),
    days,
    (chosen) => {
      days = chosen;
      reload();
    },
  );
  onUnitChange(show, signal);
  reload();
  const head = h("div.card-head", h("div", h("h2", "Track record"), period), periods);
  return { element: h("section.card", { "aria-label": "Track record" }, head, body, disclosure), reload };
}
