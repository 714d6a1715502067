// A tile for each horizon: the value, its likely range, and how far to trust it.

import { h } from "../common/dom.js";
import { flagBadge, readingText } from "../common/outlook.js";
import { rangeOf } from "../common/units.js";
import { chance } from "../common/words.js";
import { isFromSensor } from "./snapshot.js";

/** As in the track record. */
const TRUTH_WITHIN_S = 150;

export function horizonTiles(scene) {
  return h(
    "ol.horizons",
    scene.outlook.forecast.horizons.map((horizon) => tile(horizon, scene)),
  );
}

function tile(horizon, { unit, zone, isLive, readings }) {
  const { flag, erroneous, reasons } = horizon.confidence;
  const fact = (name, value) => h("div", h("dt", name), h("dd", value));
  return h(
    "li",
    h("h3", zone.time(horizon.timeS), " ", h("span.muted", `+${horizon.horizon_minutes} min`)),
    h(`p.value.${rangeOf(horizon.value)}`, h("b", unit.text(horizon.value)), " ", h("span.unit", unit.name)),
    h("p.likely", `Likely ${unit.text(horizon.lower)} to ${unit.text(horizon.upper)}`),
    flagBadge(flag),
    h(
      "dl",
      fact("Risk it misleads", chance(erroneous)),
      fact("Risk of a low", chance(horizon.low_risk)),
      !isLive && h("div.truth", h("dt", "What happened"), h("dd", truthText(horizon, readings, unit))),
    ),
    reasons.length > 0 &&
      h(
        "ul.reasons",
        reasons.map(({ detail }) => h("li", detail)),
      ),
  );
}

function truthText({ timeS }, readings, unit) {
  const distanceS = (reading) => Math.abs(reading.timeS - timeS);
  const near = readings.filter((reading) => isFromSensor(reading) && distanceS(reading) <= TRUTH_WITHIN_S);
  const [truth] = near.sort((one, other) => distanceS(one) - distanceS(other));
  return truth ? readingText({ mgDl: truth.value, isAtLimit: truth.out_of_range }, unit) : "no reading";
}
