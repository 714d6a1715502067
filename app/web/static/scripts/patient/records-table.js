// The chart's records as a table, for keyboards and screen readers.

import { h, table } from "../common/dom.js";
import { readingText } from "../common/outlook.js";
import { amount } from "../common/words.js";

const SOURCES = { cgm: "Sensor", scan: "Sensor scan", fingerstick: "Fingerstick" };
const DOSES = { bolus: "Bolus", long_acting: "Long-acting insulin", unknown: "Insulin of unknown kind" };

export function recordsTable({ readings, doses, basal, carbs, fromS, unit, zone }) {
  const glucose = (each) => `${readingText({ mgDl: each.value, isAtLimit: each.out_of_range }, unit)} ${unit.name}`;
  const lasting = (each) => (each.duration_minutes ? ` over ${amount(each.duration_minutes)} min` : "");
  const rows = [
    ...readings.map((each) => [each.timeS, SOURCES[each.source], glucose(each)]),
    ...doses.map((each) => [each.timeS, DOSES[each.kind], `${amount(each.units)} U${lasting(each)}`]),
    ...basal.map((each) => [each.timeS, "Basal rate", `${amount(each.units_per_hour)} U/h${lasting(each)}`]),
    ...carbs.map((each) => [each.timeS, "Carbs", `${amount(each.grams)} g`]),
  ].filter(([timeS]) => timeS >= fromS);
  if (!rows.length) return h("p", "Nothing was recorded in these hours.");
  rows.sort(([oneS], [otherS]) => otherS - oneS);
  return table(
    ["Time", "Record", "Value"],
    rows.map(([timeS, ...rest]) => [`${zone.day(timeS)}, ${zone.time(timeS)}`, ...rest]),
  );
}
