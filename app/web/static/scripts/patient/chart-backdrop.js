// The target range, and the line that parts what was known from what was forecast.

import { TARGET_HIGH_MG_DL, TARGET_LOW_MG_DL } from "../common/units.js";

/** Runs `paint(context, area)` in CSS pixels, with the origin at the top left of the plotted area. */
export function painting(plot, look, paint) {
  const { ctx: context, bbox } = plot;
  context.save();
  context.translate(bbox.left, bbox.top);
  context.scale(devicePixelRatio, devicePixelRatio);
  context.setLineDash([]);
  Object.assign(context, { font: `11.5px ${look.font}`, textBaseline: "middle", lineWidth: 1 });
  paint(context, {
    width: bbox.width / devicePixelRatio,
    height: bbox.height / devicePixelRatio,
    x: (timeS) => plot.valToPos(timeS, "x"),
    y: (mgDl) => plot.valToPos(mgDl, "y"),
  });
  context.restore();
}

export function drawTarget(plot, look) {
  painting(plot, look, (context, { width, y }) => {
    context.fillStyle = look.target;
    context.fillRect(0, y(TARGET_HIGH_MG_DL), width, y(TARGET_LOW_MG_DL) - y(TARGET_HIGH_MG_DL));
  });
}

export function drawMoment(plot, { atS, isLive, outlook, zone }, look) {
  painting(plot, look, (context, { height, x }) => {
    const left = Math.round(x(atS));
    context.fillStyle = look.muted;
    context.fillRect(left, -3, 1, height + 3);
    context.textAlign = "center";
    context.fillText(isLive && !outlook.isOutdated ? "Now" : zone.time(atS), left, -12);
  });
}

/** The line is named where it ends, on the side away from the forecast. */
export function labelUntreated(plot, { outlook: { forecast } }, look) {
  if (!forecast?.therapySource) return;
  const { timeS, value, untreated } = forecast.path.at(-1);
  painting(plot, look, (context, { height, x, y }) => {
    // Where both lines end together, the name would be read as the forecast's.
    if (Math.abs(y(untreated) - y(value)) < 24) return;
    const below = y(untreated) + 11;
    context.fillStyle = look.muted;
    context.textAlign = "right";
    context.fillText("if untreated", x(timeS), untreated < value && below < height - 6 ? below : y(untreated) - 11);
  });
}
