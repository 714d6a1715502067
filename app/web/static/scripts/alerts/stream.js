// Follows a patient's events. Not with EventSource, which could carry the token only in the URL.

const RETRY_MS = 3000;
// The service sends a heartbeat every 5 seconds.
const SILENCE_MS = 20000;

/** `onState` gets "live" or "lost". A hidden tab lets go: a browser has only six connections to a site. */
export function followEvents(api, patient, { onEvent, onState }, signal) {
  let attempt, timer;

  function stop() {
    clearTimeout(timer);
    attempt?.abort();
  }

  function retryIn(ms) {
    clearTimeout(timer);
    timer = setTimeout(() => {
      onState("lost");
      connect();
    }, ms);
  }

  async function connect() {
    stop();
    if (document.hidden) return;
    const own = (attempt = new AbortController());
    retryIn(SILENCE_MS);
    try {
      const reader = (await api.stream(`patients/${patient.id}/events`, own.signal)).getReader();
      onState("live");
      let unread = "";
      for (let piece = await reader.read(); !piece.done; piece = await reader.read()) {
        retryIn(SILENCE_MS);
        const blocks = (unread + piece.value).split("\n\n");
        unread = blocks.pop();
        for (const block of blocks) {
          const [, name, data] = block.match(/^event: (.*)\ndata: ([^]*)$/) ?? [];
          if (name) onEvent(name, JSON.parse(data));
        }
      }
    } catch {
      // Whatever ended it, the cure is the same.
    }
    if (!own.signal.aborted) retryIn(RETRY_MS);
  }

  signal.addEventListener("abort", stop);
  document.addEventListener("visibilitychange", connect, { signal });
  connect();
}
