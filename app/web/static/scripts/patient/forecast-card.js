// The newest reading, the chart and the four horizons.

import { fill, h } from "../common/dom.js";
import { readingText } from "../common/outlook.js";
import { TARGET_LOW_MG_DL, rangeOf } from "../common/units.js";
import { MISSING, ago } from "../common/words.js";
import { glucoseChart } from "./chart.js";
import { horizonTiles } from "./horizons.js";
import { onBoard } from "./on-board.js";
import { recordsTable } from "./records-table.js";

const RANGES = { below: "Below range", within: "In range", above: "Above range" };

export function forecastCard(zone, spanSwitch, pick, signal) {
  const newest = h("div.newest");
  const horizons = h("div");
  const provenance = h("p");
  const records = h("div.records", { tabindex: 0, role: "group", "aria-label": "Records" });
  const disclosure = h(
    "details",
    { ontoggle: showRecords },
    h("summary", "Readings, doses and meals as a table"),
    records,
  );
  const chart = glucoseChart(zone, pick, signal);
  const loading = h("p.loading", "Loading…");
  const body = h(
    "div",
    h("div.card-head", newest, spanSwitch),
    chart.element,
    horizons,
    h("div.small-print", provenance, disclosure),
  );
  const element = h("section.card.forecast", { "aria-label": "Forecast" }, loading, body);
  let shown;

  function showRecords() {
    fill(records, shown && disclosure.open && recordsTable(shown));
  }

  function show(scene, { error, isSuperseded }) {
    shown = scene;
    const isBlank =
      scene && !scene.outlook.reading && !scene.readings.length && !scene.doses.length && !scene.carbs.length;
    element.hidden = Boolean(scene ? isBlank : error);
    element.setAttribute("aria-busy", isSuperseded);
    loading.hidden = Boolean(scene);
    body.hidden = !scene;
    if (!scene) return;
    const { forecast } = scene.outlook;
    element.classList.toggle("is-past", !scene.isLive);
    fill(newest, newestReading(scene));
    fill(horizons, forecast && [horizonTiles(scene), onBoard(scene)]);
    fill(provenance, forecast && describe(forecast, scene.unit));
    chart.show(scene);
    showRecords();
  }
  return { element, show };
}

function newestReading({ outlook: { reading, refusal, isOutdated }, isLive, unit, zone }) {
  if (!reading) return h("p.value.outdated", MISSING);
  const isOld = isOutdated || refusal?.code === "stale_history";
  const range = rangeOf(reading.mgDl);
  return [
    h(`p.value.${isOld ? "outdated" : range}`, h("b", readingText(reading, unit)), " ", h("span.unit", unit.name)),
    h(
      "p",
      h("strong", isOld ? "Out of date" : isLive ? RANGES[range] : `Was ${RANGES[range].toLowerCase()}`),
      h("span.muted", isLive ? `${zone.time(reading.timeS)} · ${ago(reading.ageS)}` : zone.dateAndTime(reading.timeS)),
    ),
  ];
}

function describe({ model, horizons }, unit) {
  return [
    h("strong", "Not a medical device, and not for dosing. "),
    "The likely range should hold 8 readings in 10. ",
    horizons[0].low_risk === null
      ? h("strong", "This method cannot warn of a coming low. ")
      : `A low is any reading under ${unit.text(TARGET_LOW_MG_DL)} until then. `,
    `Model: ${model.method}, ${model.personal ? "assigned" : "shipped"}.`,
  ];
}
