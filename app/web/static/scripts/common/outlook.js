// What the service said of one patient, forecast or refusal, in one shape and in mg/dL.

import { toSeconds } from "./clock.js";
import { h } from "./dom.js";
import { TARGET_HIGH_MG_DL, UNITS } from "./units.js";

/** The service's own limit, applied here too because a forecast goes on ageing after it has arrived. */
export const STALE_AFTER_S = 20 * 60;

export const WARNINGS = {
  urgent_low: { title: "Very low now", tone: "low" },
  low_now: { title: "Low now", tone: "low" },
  excess_insulin: { title: "Far more insulin than usual", tone: "low" },
  low_soon: { title: "Low soon", tone: "low" },
  night_low: { title: "A low may come tonight", tone: "high" },
  high_soon: { title: "High soon", tone: "high" },
};
const FLAGS = { high: "High confidence", medium: "Medium confidence", low: "Low confidence" };

export function outlookOf(reply) {
  const factor = UNITS[reply.unit]?.factor;
  const point = (each) => ({
    ...each,
    timeS: toSeconds(each.time),
    value: each.value * factor,
    lower: each.lower * factor,
    upper: each.upper * factor,
    untreated: each.untreated === null ? null : each.untreated * factor,
  });
  const horizons = (reply.forecasts ?? []).map(point);
  return {
    reading: reply.origin && {
      timeS: toSeconds(reply.origin),
      ageS: reply.age_seconds,
      mgDl: reply.glucose * factor,
      isAtLimit: horizons.some(({ confidence }) => confidence.reasons.some(({ code }) => code === "sensor_limit")),
    },
    forecast: reply.forecasts && {
      horizons,
      path: reply.trajectory.length ? reply.trajectory.map(point) : horizons,
      model: reply.model,
      onBoard: reply.on_board,
      therapySource: reply.therapy_source,
      night: reply.night && { lowRisk: reply.night.low_risk, untilS: toSeconds(reply.night.until) },
    },
    refusal: reply.code && { code: reply.code, detail: reply.detail },
    warnings: reply.warnings ?? [],
  };
}

/** The outlook some time after it was asked for. All live data is shown through this, which drops old forecasts. */
export function aged(outlook, { elapsedS, isCurrent }) {
  const reading = outlook.reading && { ...outlook.reading, ageS: outlook.reading.ageS + elapsedS };
  const isStale = reading?.ageS > STALE_AFTER_S;
  const isOutdated = isStale || !isCurrent;
  return { ...outlook, reading, isStale, isOutdated, forecast: isOutdated ? undefined : outlook.forecast };
}

/** At a sensor's limit, the true value may lie anywhere beyond. */
export function readingText({ mgDl, isAtLimit }, unit) {
  return (isAtLimit ? (mgDl < TARGET_HIGH_MG_DL ? "≤" : "≥") : "") + unit.text(mgDl);
}

export function flagBadge(flag) {
  return h(`span.flag.flag-${flag}`, h("span.bars", h("i"), h("i"), h("i")), FLAGS[flag]);
}
