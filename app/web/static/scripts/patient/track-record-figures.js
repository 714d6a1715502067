// The accuracy route's figures, under plain names.

import { h, table } from "../common/dom.js";
import { flagBadge } from "../common/outlook.js";
import { TARGET_HIGH_MG_DL, TARGET_LOW_MG_DL } from "../common/units.js";
import { MISSING, count, percent, plural } from "../common/words.js";

const YARDSTICKS = { persistence: "Assuming no change", damped: "Halfway to the average" };

export function headlines({ horizons: [first], low_soon: lows }, unit) {
  const headline = (name, value, suffix, detail) =>
    h("div", h("dt", name), h("dd.value", h("b", value), " ", h("span.unit", suffix)), h("dd.muted", detail));
  const lead = lows.caught ? `Typically ${Math.round(lows.median_lead_minutes)} min ahead` : "None was warned of";
  const rate =
    lows.false_alarms_per_day === null
      ? "Too short a time for a daily rate"
      : `${lows.false_alarms_per_day.toFixed(1)} a day`;
  return h(
    "dl.headlines",
    headline(
      "Typical error at 30 min",
      errorText(first.rmse, unit),
      unit.name,
      `${errorText(first.rmse_persistence, unit)} if you assumed no change`,
    ),
    lows.events
      ? headline("Lows caught in advance", count(lows.caught), `of ${count(lows.events)}`, lead)
      : headline("Lows caught in advance", MISSING, "", "No low to score"),
    headline("False low alarms", count(lows.false_alarms), `in ${plural(Math.ceil(lows.days), "day")}`, rate),
  );
}

export function scoreTable({ horizons, yardsticks }, unit) {
  const row = (name, figure, scores = horizons) => [name, ...scores.map(figure)];
  const lowsRow = (name, scores) => row(name, ({ regions }) => percent(regions.hypo.ep_percent), scores);
  const flagRow = (flag) => row(["Misleading at ", flagBadge(flag)], ({ flags }) => percent(flags[flag].ep_percent));
  return table(headings(horizons), [
    row("Forecasts scored", (each) => count(each.count)),
    row(named("Typical error", `RMSE, ${unit.name}`), (each) => h("strong", errorText(each.rmse, unit))),
    row(named(YARDSTICKS.persistence, `RMSE, ${unit.name}`), (each) => errorText(each.rmse_persistence, unit)),
    row(named(YARDSTICKS.damped, `RMSE, ${unit.name}`), (each) => errorText(each.rmse, unit), yardsticks.damped),
    row(named("Within the likely range", "aim: 80%"), (each) => percent(each.band_coverage_percent)),
    ...gradeRows(horizons),
    lowsRow(named("Misleading during lows", "CG-EGA EP"), horizons),
    ...Object.entries(YARDSTICKS).map(([key, name]) => lowsRow(named(name, "EP during lows"), yardsticks[key])),
    ...["high", "medium", "low"].map(flagRow),
  ]);
}

export function regionTable({ horizons, yardsticks }, unit) {
  const [low, high] = [TARGET_LOW_MG_DL, TARGET_HIGH_MG_DL].map((mgDl) => unit.text(mgDl));
  const regions = { hypo: `Up to ${low}`, eu: `${low} to ${high}`, hyper: `Over ${high}` };
  return Object.entries(regions).map(([region, name]) => {
    const shares = horizons.map((each) => each.regions[region]);
    const beside = Object.entries(YARDSTICKS).map(([key, rival]) => [
      named(rival, "CG-EGA EP"),
      ...yardsticks[key].map((each) => percent(each.regions[region].ep_percent)),
    ]);
    const rows = [["Forecasts graded", ...shares.map((each) => count(each.count))], ...gradeRows(shares), ...beside];
    return table(headings(horizons, `${name} ${unit.name}`), rows);
  });
}

function gradeRows(shares) {
  const grades = { ap: "Clinically accurate", be: "Benign error", ep: "Misleading" };
  return Object.entries(grades).map(([grade, name]) => [
    named(name, `CG-EGA ${grade.toUpperCase()}`),
    ...shares.map((each) => percent(each[`${grade}_percent`])),
  ]);
}

function headings(horizons, first = "Looking ahead") {
  return [first, ...horizons.map((each) => `${each.horizon_minutes} min`)];
}

function named(name, term) {
  return [name, " ", h("small", term)];
}

function errorText(mgDl, unit) {
  return mgDl === null ? MISSING : unit.text(mgDl, 1);
}
