// The newest alerts, with what became of their messages.

import { toSeconds } from "../common/clock.js";
import { h } from "../common/dom.js";
import { duration, plural, sentence } from "../common/words.js";
import { codeNamed } from "./codes.js";

const STEPS = { "alert.raised": "Alert", "alert.repeated": "Repeat", "alert.cleared": "All-clear" };

/** `names` are those of destinations, by id, where the token may know them. */
export function pastAlerts(alerts, zone, names, unfolded) {
  if (!alerts.length) return h("p.muted", "No alerts yet. They are raised while this page is open, or a destination is set.");
  return h(
    "ul.plain-list",
    alerts.map((alert) => h("li", pastAlert(alert, zone, names, unfolded))),
  );
}

function pastAlert(alert, zone, names, unfolded) {
  const raisedS = toSeconds(alert.raised_at);
  const lasted = alert.cleared_at ? `lasted ${duration(toSeconds(alert.cleared_at) - raisedS)}` : "not cleared";
  const ontoggle = ({ target }) => unfolded[target.open ? "add" : "delete"](alert.id);
  return h(
    "details",
    { ontoggle, open: unfolded.has(alert.id), "data-id": alert.id },
    h(
      "summary",
      h("strong", codeNamed(alert.code).title),
      h("span.muted", ` ${zone.day(raisedS)}, ${zone.time(raisedS)} · ${lasted} · `),
      tally(alert.deliveries),
    ),
    h("p", alert.detail, alert.acknowledged_at && ` Acknowledged at ${zone.time(toSeconds(alert.acknowledged_at))}.`),
    h(
      "ul.remarks",
      alert.deliveries.map((delivery) => h("li", describe(delivery, zone, names))),
    ),
  );
}

function tally(deliveries) {
  const missing = deliveries.filter(({ status }) => status !== "delivered" && status !== "cancelled");
  if (missing.length) return h("span.undelivered", `${plural(missing.length, "message")} not delivered`);
  const delivered = deliveries.filter(({ status }) => status === "delivered").length;
  return h("span.muted", delivered ? `${plural(delivered, "message")} delivered` : "sent to nobody");
}

function describe({ type, status, error, attempts, created_at: createdAt, subscription_id: id }, zone, names) {
  const to = names.get(id) ?? `destination ${id.slice(0, 6)}`;
  const tries = attempts > 1 ? ` after ${attempts} attempts` : "";
  return `${zone.time(toSeconds(createdAt))} ${STEPS[type]} to ${to}: ${status}${tries}. ${error ? sentence(error) : ""}`;
}
