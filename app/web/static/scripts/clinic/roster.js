// The table of patients.

import { h, table } from "../common/dom.js";
import { flagBadge, readingText } from "../common/outlook.js";
import { rangeOf, unitFor } from "../common/units.js";
import { MISSING, ago, chance } from "../common/words.js";

const HEADINGS = ["Patient", "Status", "Glucose", "Last reading", "In 30 min", "Risk of a low", "Confidence"];

export function rosterTable(entries, isCurrent) {
  return table(
    HEADINGS,
    entries.map((entry) => row(entry, isCurrent)),
  );
}

function row({ patient, outlook: { reading, forecast, isOutdated }, status }, isCurrent) {
  const unit = unitFor(patient);
  const next = forecast?.horizons[0];
  const glucose = (text, look) => h(`span.value.${look}`, h("b", text), " ", h("span.unit", unit.name));
  const absent = () => h("span.absent", MISSING);
  return [
    h("a", { href: `#/patients/${patient.id}` }, patient.id),
    isCurrent
      ? h(`span.status.${status.tone}`, status.title)
      : h("span.status.silent", `Was: ${status.title.toLowerCase()}`),
    reading ? glucose(readingText(reading, unit), isOutdated ? "outdated" : rangeOf(reading.mgDl)) : absent(),
    reading ? ago(reading.ageS) : absent(),
    next ? [h("span.narrow-only", "+30 min "), glucose(unit.text(next.value), rangeOf(next.value))] : absent(),
    next ? chance(next.low_risk) : absent(),
    next ? flagBadge(next.confidence.flag) : absent(),
  ];
}
