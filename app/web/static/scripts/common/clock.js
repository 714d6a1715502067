// Time that can be trusted. The device's clock may be wrong, so it only ever measures durations.

export const HOUR_S = 3600;
export const DAY_S = 24 * HOUR_S;

/** Gives the seconds since it was made. One clock stops in sleep and the other can be set back: the larger counts. */
export function stopwatch() {
  const wallMs = Date.now();
  const steadyMs = performance.now();
  return () => Math.max(Date.now() - wallMs, performance.now() - steadyMs) / 1000;
}

let lastHeard = { timeS: Date.now() / 1000, since: stopwatch() };

export function noteServiceTime(dateHeader) {
  const timeS = toSeconds(dateHeader);
  if (timeS) lastHeard = { timeS, since: stopwatch() };
}

export function serviceNowS() {
  return Math.floor(lastHeard.timeS + lastHeard.since());
}

export function toSeconds(text) {
  return Date.parse(text) / 1000;
}

export function toIso(timeS) {
  return new Date(1000 * timeS).toISOString().replace(".000", "");
}
