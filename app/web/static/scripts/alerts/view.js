// A patient's alerts: the open ones above the forecast, and the past ones and their destinations below it.

import { card, fill, h } from "../common/dom.js";
import { button, errorNotice } from "../common/forms.js";
import { keepFresh } from "../common/refresher.js";
import { destinationsCard } from "./destinations.js";
import { openAlerts } from "./open-alerts.js";
import { pastAlerts } from "./past-alerts.js";
import { followEvents } from "./stream.js";

// The stream tells of alerts, but not of their deliveries.
const REFRESH_S = 30;
const DELIVERY_MS = 2000;
const ROWS_AT_A_TIME = 10;
const STATES = { live: "Following live", lost: "Not following live: reconnecting…" };

/** `onForecast` is called when there is a newer forecast. */
export function alertsView({ api, scope }, patient, zone, onForecast, signal) {
  const path = `patients/${patient.id}/alerts`;
  const open = h("div.notices", { role: "log", "aria-label": "Open alerts", "aria-live": "assertive" });
  const past = h("div");
  const streamState = h("p.muted");
  const more = button("Show more", () => {
    limit += ROWS_AT_A_TIME;
    refresher.refresh();
  });
  const unfolded = new Set();
  let limit = ROWS_AT_A_TIME;
  let names = new Map();
  let failure, deliveryTimer;

  async function load(attempt) {
    const ask = (query) => api.request("GET", path, { query, signal: attempt });
    const [current, newest] = await Promise.all([ask({ open: true }), ask({ limit })]);
    return { current: current.items, newest: newest.items, hasMore: Boolean(newest.next_cursor) };
  }

  function show({ data, error }) {
    fill(open, data && openAlerts(data.current, zone, scope !== "clinic" && acknowledge), failure);
    fill(past, data ? pastAlerts(data.newest, zone, names, unfolded) : h("p.muted", error ? "Not known." : "Loading…"));
    more.hidden = !data?.hasMore;
  }

  async function acknowledge({ id }, minutes) {
    failure = await api.request("POST", `${path}/${id}/acknowledge`, { json: { snooze_minutes: minutes } }).then(
      () => null,
      (error) => errorNotice("The alert was not acknowledged", error),
    );
    refresher.redraw();
    refresher.refresh();
  }

  function onEvent(name) {
    if (name === "forecast") return onForecast();
    refresher.refresh();
    clearTimeout(deliveryTimer);
    deliveryTimer = setTimeout(() => signal.aborted || refresher.refresh(), DELIVERY_MS);
  }

  function onNames(known) {
    names = known;
    refresher.redraw();
  }

  const refresher = keepFresh({ load, show, everyS: REFRESH_S, signal });
  followEvents(api, patient, { onEvent, onState: (state) => fill(streamState, STATES[state]) }, signal);
  const caution = h("p.muted", "Alerts add to a sensor's own alarms, and never replace them. This page makes no sound.");
  return {
    open,
    cards: [
      card("Alerts", past, h("div.card-head", h("div.small-print", caution, streamState), more)),
      scope === "admin" && destinationsCard(api, patient, onNames, signal),
    ],
  };
}
