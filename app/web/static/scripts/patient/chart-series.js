// The chart's points and lines, in mg/dL.

import { rangeOf } from "../common/units.js";
import { isFromSensor } from "./snapshot.js";

const [UPPER, LOWER, FORECAST, FIRST_READINGS] = [1, 2, 3, 4];
export const BAND = [UPPER, LOWER];

export function seriesOf({ outlook, readings, atS, fromS, toS, isLive }, look, width) {
  const { reading, forecast, isOutdated } = outlook;
  const start = reading && { timeS: reading.timeS, value: reading.mgDl, lower: reading.mgDl, upper: reading.mgDl };
  const path = forecast ? [start, ...forecast.path] : [];
  const size = Math.max(3, Math.min(6.5, (width * 300) / (toS - fromS)));

  const line = (key, style) => ({ points: path, key, style: { spanGaps: true, points: { show: false }, ...style } });
  const dots = (points, stroke, fill, dotSize = size) => ({
    points,
    key: "value",
    style: { paths: () => null, points: { show: true, size: dotSize, width: 1.25, stroke, fill } },
  });
  const sensor = readings.filter(isFromSensor);
  const isLater = ({ timeS }) => !isLive && timeS > atS;
  const inRange = ([range, colour]) => {
    const points = sensor.filter((each) => !isLater(each) && rangeOf(each.value) === range);
    return isOutdated ? dots(points, look.muted, look.muted) : dots(points, colour, colour);
  };
  const all = [
    line("upper", { width: 0 }),
    line("lower", { width: 0 }),
    line("value", { stroke: look.accent, width: 2.5, dash: [6, 5].map((length) => length * devicePixelRatio) }),
    ...Object.entries({ below: look.low, within: look.text, above: look.high }).map(inRange),
    dots(sensor.filter(isLater), look.text, look.surface),
    dots(
      readings.filter((each) => !isFromSensor(each)),
      look.carbs,
      look.surface,
      11,
    ),
  ];
  return {
    series: [{}, ...all.map(({ style }) => style)],
    data: uPlot.join(all.map(({ points, key }) => [points.map(({ timeS }) => timeS), points.map((each) => each[key])])),
  };
}

export function readoutAt(data, index, { unit, zone }) {
  const [value, lower, upper] = [FORECAST, LOWER, UPPER].map((series) => data[series][index]);
  const measured = data
    .slice(FIRST_READINGS)
    .map((values) => values[index])
    .find(Number.isFinite);
  const parts = [
    zone.time(data[0][index]),
    measured && `${unit.text(measured)} ${unit.name}`,
    upper > lower && `forecast ${unit.text(value)} (${unit.text(lower)} to ${unit.text(upper)})`,
  ];
  return parts.filter(Boolean).join(" · ");
}
