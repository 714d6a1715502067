// Recorded meals, doses and basal rates, each kind in a lane under the chart.

import { DAY_S, serviceNowS } from "../common/clock.js";
import { amount, plural } from "../common/words.js";
import { painting } from "./chart-backdrop.js";

export const LANE_HEIGHT = 22;
const AXIS_HEIGHT = 28;
const NAME_LEFT = -44;
const DOSE_LANES = { bolus: "Bolus", long_acting: "Long", unknown: "Other" };

/** Only the lanes that hold something. */
export function lanesOf({ carbs, doses, basal, fromS, toS }, look) {
  const doseLane = ([kind, name]) => {
    const items = doses.filter((dose) => dose.kind === kind).map(({ timeS, units }) => ({ timeS, size: units }));
    return { name, items, colour: look.insulin, unit: "U", noun: "dose", draw: drawEvents };
  };
  const meals = carbs.map(({ timeS, grams }) => ({ timeS, size: grams }));
  const rates = rateSpans(basal, fromS, Math.min(toS, serviceNowS()));
  return [
    { name: "Carbs", items: meals, colour: look.carbs, unit: "g", noun: "meal", draw: drawEvents },
    ...Object.entries(DOSE_LANES).map(doseLane),
    { name: "Basal", items: rates, colour: look.insulin, unit: "U/h", draw: drawRates },
  ].filter(({ items }) => items.length);
}

export function drawLanes(plot, lanes, look) {
  painting(plot, look, (context, area) => {
    context.textAlign = "left";
    context.translate(0, area.height + AXIS_HEIGHT + LANE_HEIGHT / 2);
    for (const lane of lanes) {
      context.fillStyle = look.line;
      context.fillRect(NAME_LEFT, -LANE_HEIGHT / 2, area.width - NAME_LEFT, 1);
      context.fillStyle = look.muted;
      context.fillText(lane.name, NAME_LEFT, 1);
      context.fillStyle = lane.colour;
      lane.draw(context, area, lane);
      context.translate(0, LANE_HEIGHT);
    }
  });
}

function rateSpans(basal, fromS, toS) {
  const span = ({ timeS, duration_minutes: minutes, units_per_hour: size }, index) => ({
    startS: Math.max(timeS, fromS),
    endS: Math.min(timeS + (minutes ? 60 * minutes : DAY_S), basal[index + 1]?.timeS ?? toS, toS),
    size,
  });
  return basal.map(span).filter(({ startS, endS }) => startS < endS);
}

/** Events too close for a label each share one, which says that it is a sum. */
function drawEvents(context, { x, width }, { items, unit, noun }) {
  const groups = [];
  const label = ({ size, number }) => `${amount(size)} ${unit}${number > 1 ? ` in ${plural(number, noun)}` : ""}`;
  const room = (group) => context.measureText(label(group)).width + 14;
  for (const { timeS, size } of items) {
    const last = groups.at(-1);
    if (last && x(timeS) < last.left + room(last))
      Object.assign(last, { size: last.size + size, number: last.number + 1 });
    else groups.push({ left: x(timeS), size, number: 1 });
  }
  for (const group of groups) {
    context.beginPath();
    context.arc(group.left, 0.5, 3.5, 0, 2 * Math.PI);
    context.fill();
    const fits = group.left + room(group) - 7 <= width;
    context.fillText(label(group), fits ? group.left + 7 : group.left - room(group) + 7, 1);
  }
}

function drawRates(context, { x }, { items, unit }) {
  const highest = Math.max(...items.map(({ size }) => size)) || 1;
  const floor = LANE_HEIGHT / 2 - 1;
  for (const { startS, endS, size } of items) {
    const [left, width, height] = [x(startS), x(endS) - x(startS), ((LANE_HEIGHT - 4) * size) / highest];
    context.globalAlpha = 0.16;
    context.fillRect(left, floor - height, width, height);
    context.globalAlpha = 1;
    const label = size ? `${amount(size)} ${unit}` : "suspended";
    if (!size) context.fillRect(left, floor - 1, width, 1);
    if (context.measureText(label).width + 10 < width) context.fillText(label, left + 5, 2);
  }
}
