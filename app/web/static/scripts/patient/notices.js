// What stands above the forecast: warnings, and why a forecast is absent or not for the present.

import { h, notice } from "../common/dom.js";
import { button } from "../common/forms.js";
import { WARNINGS } from "../common/outlook.js";
import { rangeOf } from "../common/units.js";
import { duration, sentence } from "../common/words.js";

// Models learn from people who treated their lows.
const TREATED_LOWS = "A forecast that rises again does not mean that a low will pass by itself.";
// A graver warning stands alone, so that it is the one that is read.
const IMPLIES = {
  urgent_low: ["low_now"],
  low_now: ["low_soon", "night_low"],
  excess_insulin: ["night_low"],
  low_soon: ["night_low"],
};

/** A warning that is no longer current is still told, but never as an alarm. */
export function warningNotices({ outlook, isLive, atS, zone }) {
  const implied = outlook.warnings.flatMap(({ code }) => IMPLIES[code] ?? []);
  const warnings = outlook.warnings.filter(({ code }) => !implied.includes(code));
  return warnings.map(({ code, detail }) => {
    const { title, tone } = WARNINGS[code] ?? { title: "Warning", tone: "high" };
    if (isLive && !outlook.isOutdated) {
      return notice(tone, title, h("p", detail, tone === "low" && code !== "excess_insulin" && outlook.forecast && ` ${TREATED_LOWS}`));
    }
    return notice(`${tone}.former`, `Warning at ${zone.time(atS)}: ${title.toLowerCase()}`, h("p", detail));
  });
}

export function situationNotices(scene, { error, isCurrent }, pick) {
  const cause = error ? `${sentence(error.message)} Trying again…` : "Updating…";
  const title = error?.status === 0 ? "No connection" : "Not up to date";
  if (!scene) return error && notice("outdated", title, h("p", cause));
  if (scene.isLive && !isCurrent) {
    const since = `The last update was on ${scene.zone.dateAndTime(scene.atS)}, so no forecast is shown.`;
    return notice("outdated", title, h("p", `${since} ${cause}`));
  }
  return [
    error && notice("outdated", title, h("p", cause)),
    !scene.isLive && pastNotice(scene, pick),
    !scene.outlook.forecast && refusalNotice(scene, pick),
  ];
}

function pastNotice({ atS, zone }, pick) {
  return notice(
    "past",
    `Looking back at ${zone.dateAndTime(atS)}`,
    h("p", "This is not the present, and current warnings are not shown."),
    button("Back to now", () => pick(null)),
  );
}

function refusalNotice({ outlook: { reading, refusal, isStale }, isLive, zone }, pick) {
  if (isStale || refusal.code === "stale_history") {
    const wasLow = rangeOf(reading.mgDl) === "below" ? ", and it was low" : "";
    const [title, advice] = isLive
      ? [`No reading for ${duration(reading.ageS)}`, "There is no forecast: check the sensor and its uploader."]
      : ["No forecast at that moment", "A forecast needs a reading from the last 20 minutes."];
    return notice(
      isLive ? "outdated" : "info",
      title,
      h("p", `The last reading was on ${zone.dateAndTime(reading.timeS)}${wasLow}. ${advice}`),
      button("Look back at it", () => pick(reading.timeS)),
    );
  }
  if (refusal.code !== "insufficient_history") return notice("error", "No forecast", h("p", sentence(refusal.detail)));
  if (reading)
    return notice("info", "Too few readings to forecast", h("p", "A forecast needs 30 minutes of readings."));
  if (!isLive) return notice("info", "No sensor readings up to that moment");
  return notice("info", "No sensor readings yet", h("p", "Connect an uploader, or import a device's export."));
}
