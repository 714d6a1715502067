// Which patients to look at first.

import { DAY_S } from "../common/clock.js";
import { WARNINGS } from "../common/outlook.js";
import { VERY_HIGH_MG_DL, rangeOf } from "../common/units.js";

const warns = (code) => (outlook) => !outlook.isStale && outlook.warnings.some((warning) => warning.code === code);
const lowRisk = ({ forecast }) => forecast?.horizons[0].low_risk ?? 0;
const glucose = ({ reading }) => reading.mgDl;
const age = ({ reading }) => reading?.ageS ?? 0;

/** Most urgent first. A patient has the first status that applies, and within it the lowest `order` leads. */
const STATUSES = [
  { ...WARNINGS.urgent_low, applies: warns("urgent_low"), order: glucose },
  { ...WARNINGS.excess_insulin, applies: warns("excess_insulin"), order: glucose },
  { ...WARNINGS.low_now, applies: warns("low_now"), order: glucose },
  { ...WARNINGS.low_soon, applies: warns("low_soon"), order: (outlook) => -lowRisk(outlook) },
  {
    title: "Low, then silent",
    tone: "low",
    applies: ({ isStale, reading }) => isStale && reading.ageS < DAY_S && rangeOf(reading.mgDl) === "below",
    order: age,
  },
  { ...WARNINGS.night_low, applies: warns("night_low"), order: ({ forecast }) => -(forecast?.night?.lowRisk ?? 0) },
  {
    title: "High now",
    tone: "high",
    applies: ({ isStale, reading }) => !isStale && reading?.mgDl > VERY_HIGH_MG_DL,
    order: (outlook) => -glucose(outlook),
  },
  { ...WARNINGS.high_soon, applies: warns("high_soon"), order: (outlook) => -glucose(outlook) },
  { title: "No recent reading", tone: "silent", applies: ({ isStale }) => isStale, order: age },
  {
    title: "No forecast",
    tone: "silent",
    applies: ({ refusal, reading }) => refusal && (reading || refusal.code !== "insufficient_history"),
    order: age,
  },
  { title: "No warning", tone: "calm", applies: ({ reading }) => reading, order: (outlook) => -lowRisk(outlook) },
  { title: "No readings yet", tone: "silent", applies: () => true, order: age },
];

/** Adds a `status` to each entry. Ties keep their order. */
export function byUrgency(entries) {
  const ranked = entries.map((entry) => {
    const rank = STATUSES.findIndex(({ applies }) => applies(entry.outlook));
    return { ...entry, rank, status: STATUSES[rank], order: STATUSES[rank].order(entry.outlook) };
  });
  return ranked.sort((one, other) => one.rank - other.rank || one.order - other.order);
}
