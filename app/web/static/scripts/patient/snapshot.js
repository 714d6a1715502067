// Loads what the patient's view shows around one moment.

import { DAY_S, HOUR_S, serviceNowS, toIso, toSeconds } from "../common/clock.js";
import { STALE_AFTER_S, outlookOf } from "../common/outlook.js";

const unit = "mg/dL";
const AHEAD_S = 2 * HOUR_S + 10 * 60;
const REFUSALS = ["stale_history", "insufficient_history", "model_failed"];

/** `pastS` is null for the present. */
export async function loadSnapshot(api, patient, pastS, hours, signal) {
  const outlook = await loadOutlook(api, patient, pastS, signal);
  const atS = pastS ?? (outlook.reading ? outlook.reading.timeS + outlook.reading.ageS : serviceNowS());
  const [fromS, toS] = [atS - hours * HOUR_S, atS + AHEAD_S];

  async function records(kind, sinceS) {
    const query = { from: toIso(sinceS), to: toIso(toS), unit };
    const items = await api.list(`patients/${patient.id}/${kind}`, { query, signal });
    return items.map((item) => ({ ...item, timeS: toSeconds(item.time) }));
  }
  // A basal rate that was set earlier may still hold.
  const lists = [records("readings", fromS), records("insulin", fromS - DAY_S), records("carbs", fromS)];
  const [readings, insulin, carbs] = await Promise.all(lists);
  return {
    isLive: pastS === null,
    atS,
    fromS,
    toS,
    outlook,
    readings,
    carbs,
    basal: insulin.filter(({ kind }) => kind === "basal"),
    doses: insulin.filter(({ kind, timeS }) => kind !== "basal" && timeS >= fromS),
  };
}

export async function newestReading(api, patient, pastS, signal) {
  const query = { order: "newest", limit: 1, to: pastS && toIso(pastS + 1), unit };
  return (await api.request("GET", `patients/${patient.id}/readings`, { query, signal })).items[0];
}

export function isFromSensor(reading) {
  return reading.source !== "fingerstick";
}

/** It asks for no forecast that is sure to be refused, since both the browser and the service log each refusal. */
async function loadOutlook(api, patient, pastS, signal) {
  const newest = await newestReading(api, patient, pastS, signal);
  if (!newest) return outlookOf({ code: "insufficient_history" });
  const ageS = (pastS ?? serviceNowS()) - toSeconds(newest.time);
  const known = isFromSensor(newest) && { origin: newest.time, age_seconds: ageS, glucose: newest.value, unit };
  if (known && ageS > STALE_AFTER_S) return outlookOf({ ...known, code: "stale_history" });
  try {
    const query = { at: pastS && toIso(pastS), unit };
    return outlookOf(await api.request("GET", `patients/${patient.id}/forecast`, { query, signal }));
  } catch (error) {
    if (!REFUSALS.includes(error.code)) throw error;
    return outlookOf({ ...(error.code === "model_failed" && known), ...error.document });
  }
}
