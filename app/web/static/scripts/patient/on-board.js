// What has yet to act, where physiology alone would lead, and the night's risk.

import { h } from "../common/dom.js";
import { MISSING, chance } from "../common/words.js";

export const SETTINGS_SOURCES = {
  given: "the settings given here",
  nightscout: "the Nightscout profile",
  estimated: "settings estimated from the logs",
};
// `untreated` is cut to what a sensor can show.
const SENSOR_RANGE_MG_DL = [40, 400];

export function onBoard({ outlook: { forecast }, unit, zone }) {
  const { onBoard, night, therapySource, horizons } = forecast;
  const fact = (name, value, detail) => h("div", h("dt", name), h("dd", h("strong", value)), h("dd.muted", detail));
  const insulinU = Math.round(10 * onBoard.insulin_u) / 10 || 0;
  const last = horizons.at(-1);
  return h(
    "dl.on-board",
    fact(
      "Insulin on board",
      `${insulinU.toFixed(1)} U`,
      insulinU < 0 ? "Less than the basal schedule" : "From logged doses",
    ),
    fact("Carbs on board", `${Math.round(onBoard.carbs_g)} g`, "From logged meals"),
    fact(
      `If untreated, at ${zone.time(last.timeS)}`,
      therapySource ? `${untreatedText(last.untreated, unit)} ${unit.name}` : MISSING,
      therapySource
        ? `Not the forecast: if nothing more is eaten or dosed, by ${SETTINGS_SOURCES[therapySource]}`
        : "Needs settings, or 3 days of boluses",
    ),
    fact(
      "Risk of a low tonight",
      night ? chance(night.lowRisk) : MISSING,
      night ? `Until ${zone.time(night.untilS)}` : "From 20:00 to 03:00, with a day of readings",
    ),
  );
}

function untreatedText(mgDl, unit) {
  const [lowest, highest] = SENSOR_RANGE_MG_DL;
  return mgDl < lowest ? `under ${unit.text(lowest)}` : mgDl > highest ? `over ${unit.text(highest)}` : unit.text(mgDl);
}
