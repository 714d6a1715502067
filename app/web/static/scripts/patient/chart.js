// Readings and the forecast over time. uPlot is a global, from its own script.

import { fill, h } from "../common/dom.js";
import { TARGET_HIGH_MG_DL, TARGET_LOW_MG_DL } from "../common/units.js";
import { glucoseAxis, glucoseRange, timeAxis } from "./chart-axes.js";
import { drawMoment, drawTarget, labelUntreated } from "./chart-backdrop.js";
import { LANE_HEIGHT, drawLanes, lanesOf } from "./chart-lanes.js";
import { BAND, readoutAt, seriesOf } from "./chart-series.js";

const COLOURS = ["text", "muted", "line", "surface", "accent", "band", "target", "low", "high", "carbs", "insulin"];

export function glucoseChart(zone, pick, signal) {
  const frame = h("div.plot", { role: "img" });
  const legend = h("ul.legend");
  const readout = h("div.readout", { hidden: true });
  let plot, scene, drawnKey;

  function draw() {
    plot?.destroy();
    plot = null;
    readout.hidden = true;
    if (!scene || !frame.clientWidth) return;
    const style = getComputedStyle(frame);
    const look = Object.fromEntries(COLOURS.map((name) => [name, style.getPropertyValue(`--${name}`)]));
    look.font = style.fontFamily;
    const { series, data } = seriesOf(scene, look, frame.clientWidth);
    const lanes = lanesOf(scene, look);
    const options = {
      width: frame.clientWidth,
      height: (frame.clientWidth < 600 ? 250 : 320) + lanes.length * LANE_HEIGHT,
      padding: [22, 2, lanes.length * LANE_HEIGHT, 0],
      legend: { show: false },
      cursor: { y: false, points: { show: false }, drag: { x: false, y: false }, bind: { dblclick: () => null } },
      scales: { x: { time: false, range: [scene.fromS, scene.toS] }, y: { range: glucoseRange(data) } },
      axes: [timeAxis(scene, look), glucoseAxis(scene, look)],
      series,
      bands: [{ series: BAND, fill: look.band }],
      hooks: {
        drawClear: [(self) => drawTarget(self, look)],
        draw: [
          (self) => drawMoment(self, scene, look),
          (self) => labelUntreated(self, scene, look),
          (self) => drawLanes(self, lanes, look),
        ],
        setCursor: [showReadout],
      },
    };
    plot = new uPlot(options, data, frame);
    plot.over.append(readout);
    plot.over.addEventListener("click", (event) => pick(60 * Math.round(plot.posToVal(event.offsetX, "x") / 60)));
  }

  function showReadout(self) {
    const { left, idx } = self.cursor;
    const text = left >= 0 && idx !== null && readoutAt(self.data, idx, scene);
    readout.hidden = !text;
    if (!text) return;
    readout.textContent = text;
    const room = self.over.clientWidth - readout.offsetWidth;
    readout.style.left = `${Math.max(0, Math.min(left - readout.offsetWidth / 2, room))}px`;
  }

  function show(next) {
    scene = next;
    const { readings, unit, outlook } = scene;
    const key = [readings, unit, outlook.forecast, outlook.isOutdated];
    if (drawnKey && key.every((part, index) => part === drawnKey[index])) return;
    drawnKey = key;
    const period = `from ${zone.time(scene.fromS)} to ${zone.time(scene.toS)}`;
    frame.setAttribute(
      "aria-label",
      `Chart of glucose in ${unit.name} ${period}, ${outlook.forecast ? "with" : "without"} a forecast`,
    );
    fill(legend, legendItems(scene));
    draw();
  }

  // Drawing changes the frame's height, which an observer must not do while it reports.
  const sizes = new ResizeObserver(() => frame.clientWidth !== plot?.width && requestAnimationFrame(draw));
  sizes.observe(frame);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw, { signal });
  signal.addEventListener("abort", () => {
    sizes.disconnect();
    plot?.destroy();
    scene = plot = null;
  });
  return { element: h("figure.chart", frame, h("figcaption", legend)), show };
}

function legendItems({ outlook, isLive, readings, unit }) {
  const item = (key, label) => h("li", h(`i.key-${key}`), label);
  return [
    item("reading", "Sensor"),
    readings.some(({ source }) => source === "fingerstick") && item("fingerstick", "Fingerstick"),
    !isLive && item("later", "What happened"),
    outlook.forecast && [item("forecast", "Forecast"), item("band", "Likely range")],
    outlook.forecast?.therapySource && item("untreated", "If untreated (not the forecast)"),
    item("target", `Target ${unit.text(TARGET_LOW_MG_DL)} to ${unit.text(TARGET_HIGH_MG_DL)}`),
    h("li.hint.wide-only", "Click the chart to look back"),
  ];
}
