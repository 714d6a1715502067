// Reloads a view's data, and says whether what it holds may still pass for current.

import { noAnswer } from "./api.js";
import { stopwatch } from "./clock.js";

const RETRY_S = 5;
const REDRAW_S = 10;
const GRACE_S = 30;

/** `show` gets `{data, error, elapsedS, isCurrent, isSuperseded}` whenever that changes, and as it ages. */
export function keepFresh({ load, show, everyS, signal }) {
  let held = null;
  let error = null;
  let attempt = null;
  let sinceTried, sinceShown, shownAsCurrent;

  const isCurrent = () => Boolean(held) && !error && held.sinceAsked() < 2 * everyS + GRACE_S;

  function redraw() {
    sinceShown = stopwatch();
    shownAsCurrent = isCurrent();
    const [data, elapsedS, isSuperseded] = [held?.data, held?.sinceAsked(), Boolean(held?.isSuperseded)];
    show({ data, error, elapsedS, isSuperseded, isCurrent: shownAsCurrent });
  }

  function fail(cause) {
    error = cause;
    if (held?.isSuperseded) held = null;
  }

  async function refresh() {
    attempt?.abort();
    const own = (attempt = new AbortController());
    // Data is as old as the question: the answer may have waited while the device slept.
    const sinceAsked = (sinceTried = stopwatch());
    const result = await load(own.signal).then(
      (data) => ({ data }),
      (cause) => ({ cause }),
    );
    if (own.signal.aborted) return;
    attempt = null;
    if (result.cause) fail(result.cause);
    else [held, error] = [{ data: result.data, sinceAsked }, null];
    redraw();
  }

  function tick() {
    const hasTimedOut = attempt && sinceTried() > 2 * everyS;
    if (hasTimedOut) fail(noAnswer());
    if (hasTimedOut || isCurrent() !== shownAsCurrent || sinceShown() >= REDRAW_S) redraw();
    if (hasTimedOut || (!attempt && sinceTried() >= (error ? RETRY_S : everyS))) refresh();
  }

  const timer = setInterval(tick, 1000);
  signal.addEventListener("abort", () => {
    clearInterval(timer);
    attempt?.abort();
  });
  // Timers stop in a sleeping tab. This runs before it is painted again.
  document.addEventListener("visibilitychange", tick, { signal });
  for (const event of ["online", "offline"]) window.addEventListener(event, refresh, { signal });
  refresh();
  redraw();

  /** The question has changed: what is held stays only until the answer, or the failure, comes. */
  function supersede() {
    if (held) held.isSuperseded = true;
    refresh();
    redraw();
  }
  return { refresh, redraw, supersede };
}
