// The chart's points and lines, in mg/dL.

import { rangeOf } from "../common/units.js";
import { isFromSensor } from "./snapshot.js";

const [UPPER, LOWER, UNTREATED, FORECAST, FIRST_READINGS] = [1, 2, 3, 4, 5];
export const BAND = [UPPER, LOWER];

export function seriesOf({ outlook, readings, atS, fromS, toS, isLive }, look, width) {
  const { reading, forecast, isOutdated } = outlook;
  const mgDl = reading?.mgDl;
  const start = { timeS: reading?.timeS, value: mgDl, lower: mgDl, upper: mgDl, untreated: mgDl };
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
    // Thin, grey and dotted, with no band: it must never look like the forecast.
    {
      ...line("untreated", { stroke: look.muted, width: 1.25, dash: dashes(1.5, 3.5) }),
      points: forecast?.therapySource ? path : [],
    },
    line("value", { stroke: look.accent, width: 2.5, dash: dashes(6, 5) }),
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

function dashes(...lengths) {
  return lengths.map((length) => length * devicePixelRatio);
}

export function readoutAt(data, index, { unit, zone }) {
  const [value, lower, upper, untreated] = [FORECAST, LOWER, UPPER, UNTREATED].map((series) => data[series][index]);
  const measured = data
    .slice(FIRST_READINGS)
    .map((values) => values[index])
    .find(Number.isFinite);
  const parts = [
    zone.time(data[0][index]),
    measured && `${unit.text(measured)} ${unit.name}`,
    upper > lower && `forecast ${unit.text(value)} (${unit.text(lower)} to ${unit.text(upper)})`,
    upper > lower && untreated && `if untreated ${unit.text(untreated)}`,
  ];
  return parts.filter(Boolean).join(" · ");
}
