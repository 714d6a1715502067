// The chart's axes: round hours on the patient's clock, and round values in the viewer's unit.

const FONT_PX = 12;
const QUARTER_HOUR_S = 900;
const STEPS_MINUTES = [30, 60, 120, 180, 240, 360, 720];
const MIN_TICK_GAP_PX = 48;

/** It never zooms in so far that a small wobble looks like a swing. */
export function glucoseRange(data) {
  const values = data.slice(1).flat().filter(Number.isFinite);
  return [Math.min(40, ...values.map((value) => value - 8)), Math.max(220, ...values.map((value) => value + 15))];
}

export function glucoseAxis({ unit }, look) {
  function splits(_plot, _axis, lowest, highest) {
    const [fine, coarse] = unit.name === "mg/dL" ? [50, 100] : [2, 4];
    const stepMgDl = (highest > 330 ? coarse : fine) * unit.factor;
    return Array.from({ length: highest / stepMgDl }, (_, index) => (index + 1) * stepMgDl).filter(
      (at) => at >= lowest,
    );
  }
  const values = (_plot, ticks) => ticks.map((mgDl) => Math.round(mgDl / unit.factor));
  return { ...plainAxis(look), size: 44, splits, values };
}

/** uPlot's own time ticks go astray when the viewer's clock changes on another day than the patient's. */
export function timeAxis({ zone }, look) {
  function splits(plot, _axis, fromS, toS) {
    const pixelsPerMinute = (60 * plot.bbox.width) / devicePixelRatio / (toS - fromS);
    const step = STEPS_MINUTES.find((minutes) => minutes * pixelsPerMinute >= MIN_TICK_GAP_PX) ?? 24 * 60;
    const marginS = (20 * 60) / pixelsPerMinute;
    const ticks = [];
    for (
      let timeS = Math.ceil(fromS / QUARTER_HOUR_S) * QUARTER_HOUR_S;
      timeS < toS - marginS;
      timeS += QUARTER_HOUR_S
    ) {
      const [hour, minute] = zone.time(timeS).split(":").map(Number);
      if ((60 * hour + minute) % step === 0) ticks.push(timeS);
    }
    return ticks;
  }
  const label = (timeS) => (zone.time(timeS) === "00:00" ? zone.day(timeS) : zone.time(timeS));
  return { ...plainAxis(look), size: 28, grid: { show: false }, splits, values: (_plot, ticks) => ticks.map(label) };
}

function plainAxis(look) {
  return {
    stroke: look.muted,
    font: `${FONT_PX}px ${look.font}`,
    gap: 8,
    ticks: { show: false },
    grid: { stroke: look.line, width: 1 },
  };
}
