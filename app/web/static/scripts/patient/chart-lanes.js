// Recorded meals, doses and basal rates, each kind in a lane under the chart.

import { DAY_S, serviceNowS } from "../common/clock.js";
import { amount } from "../common/words.js";
import { painting } from "./chart-backdrop.js";

export const LANE_HEIGHT = 28;
const AXIS_HEIGHT = 28;
const NAME_LEFT = -44;
const LABEL_TOP = -4;
const DOT_TOP = 7.5;
const LABEL_GAP = 6;
const DOSE_LANES = { bolus: "Bolus", long_acting: "Long", unknown: "Other" };

/** Only the lanes that hold something. */
export function lanesOf({ carbs, doses, basal, fromS, toS }, look) {
  const doseLane = ([kind, name]) => {
    const items = doses.filter((dose) => dose.kind === kind).map(({ timeS, units }) => ({ timeS, size: units }));
    return { name, items, colour: look.insulin, unit: "U", draw: drawEvents };
  };
  const meals = carbs.map(({ timeS, grams }) => ({ timeS, size: grams }));
  const rates = rateSpans(basal, fromS, Math.min(toS, serviceNowS()));
  return [
    { name: "Carbs", items: meals, colour: look.carbs, unit: "g", draw: drawEvents },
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

/** Each event has a dot at its own time. Those too close for a label each are joined, and labelled with their total. */
function drawEvents(context, { x, width }, { items, unit }) {
  const label = ({ sizes }) => {
    const total = sizes.reduce((sum, size) => sum + size);
    return `${amount(total)} ${unit}${sizes.length > 1 ? " total" : ""}`;
  };
  const labelWidth = (group) => context.measureText(label(group)).width;
  const groups = [];
  for (const { timeS, size } of items) {
    const [at, last] = [x(timeS), groups.at(-1)];
    if (last && at < last.left + labelWidth(last) + LABEL_GAP) {
      last.right = at;
      last.sizes.push(size);
    } else groups.push({ left: at, right: at, sizes: [size] });
    context.beginPath();
    context.arc(at, DOT_TOP, 3, 0, 2 * Math.PI);
    context.fill();
  }
  for (const group of groups) {
    context.fillRect(group.left, DOT_TOP - 0.5, group.right - group.left, 1);
    context.fillText(label(group), Math.min(group.left - 3, width - labelWidth(group)), LABEL_TOP);
  }
}

function drawRates(context, { x }, { items, unit }) {
  const highest = Math.max(...items.map(({ size }) => size)) || 1;
  const floor = LANE_HEIGHT / 2 - 1;
  for (const { startS, endS, size } of items) {
    const [left, width, height] = [x(startS), x(endS) - x(startS), ((LANE_HEIGHT - 7) * size) / highest];
    context.globalAlpha = 0.16;
    context.fillRect(left, floor - height, width, height);
    context.globalAlpha = 1;
    const label = size ? `${amount(size)} ${unit}` : "suspended";
    if (!size) context.fillRect(left, floor - 1, width, 1);
    if (context.measureText(label).width + 10 < width) context.fillText(label, left + 5, 4);
  }
}
