// The therapy settings in force, and the chances at which warnings fire.

import { toSeconds } from "../common/clock.js";
import { card, fill, h } from "../common/dom.js";
import { button, errorNotice } from "../common/forms.js";
import { onUnitChange, unitFor } from "../common/units.js";
import { MISSING, amount } from "../common/words.js";
import { SETTINGS_SOURCES } from "./on-board.js";
import { INSULINS, openTherapyForm, openWarningsForm, scheduledSettings } from "./settings-forms.js";

export function settingsCard(api, patient, { zone, mayWrite, onChange }, signal) {
  const body = h("div.settings");
  const path = `patients/${patient.id}/therapy`;
  let asked = 0;

  async function reload() {
    const turn = ++asked;
    try {
      const therapy = await api.request("GET", path, { query: { unit: unitFor(patient).name }, signal });
      if (turn === asked) body.replaceChildren(h("div", describe(therapy, zone)), mayWrite ? actions(therapy) : "");
    } catch (error) {
      if (turn === asked && !signal.aborted) fill(body, errorNotice("The settings cannot be shown", error, reload));
    }
  }

  function actions(therapy) {
    return h(
      "div.actions",
      button("Change therapy settings", () => openTherapyForm(api, path, therapy, onChange)),
      button("Change when to warn", () => openWarningsForm(api, patient, onChange)),
    );
  }

  onUnitChange(reload, signal);
  reload();
  return { element: card("Settings", body), reload };
}

function describe(therapy, zone) {
  if (!therapy.source) {
    return h("p.muted", "No therapy settings are given, and too few boluses are logged to estimate them.");
  }
  const fact = (name, value) => h("div", h("dt", name), h("dd", value));
  const since = therapy.valid_from ? `, since ${zone.dateAndTime(toSeconds(therapy.valid_from))}` : "";
  const isEstimate = therapy.source === "estimated";
  return [
    h(
      "p.muted",
      `Forecasts use ${SETTINGS_SOURCES[therapy.source]}${since}. `,
      isEstimate && h("strong", "An estimate is rough: never dose by it."),
    ),
    h(
      "dl.on-board",
      scheduledSettings(therapy.unit).map(({ key, name, unit }) =>
        fact(name, scheduleText(therapy[key], unit, isEstimate)),
      ),
      fact("Insulin", INSULINS[therapy.insulin]),
    ),
  ];
}

function scheduleText(setting, unit, isEstimate) {
  if (setting === null) return MISSING;
  if (!isEstimate && Array.isArray(setting)) {
    return setting.map(({ from, value }) => h("div", h("span.muted", from), ` ${amount(value)} ${unit}`));
  }
  if (!isEstimate) return `${amount(setting)} ${unit}`;
  const values = Array.isArray(setting) ? setting.map(({ value }) => value) : [setting];
  const ends = new Set([Math.min(...values), Math.max(...values)].map((value) => Number(value.toPrecision(2))));
  return `about ${[...ends].join(" to ")} ${unit}`;
}
