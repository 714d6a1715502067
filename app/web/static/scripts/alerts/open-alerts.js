// The alerts that have not cleared, each with its buttons.

import { toSeconds } from "../common/clock.js";
import { h } from "../common/dom.js";
import { button } from "../common/forms.js";
import { codeNamed } from "./codes.js";

const SNOOZE_MINUTES = 30;
// The steps of one low, gravest first.
const LOWS = ["urgent_low", "low_now", "low_soon", "night_low"];

/** `acknowledge` is absent for a token that may not. */
export function openAlerts(alerts, zone, acknowledge) {
  const open = alerts.filter((alert) => !alert.cleared_at);
  const gravestLow = LOWS.find((low) => open.some(({ code }) => code === low));
  return open
    .filter(({ code }) => code === gravestLow || !LOWS.includes(code))
    .map((alert) => openAlert(alert, zone, acknowledge));
}

function openAlert(alert, zone, acknowledge) {
  const { tone } = codeNamed(alert.code);
  const time = (text) => zone.time(toSeconds(text));
  const state = alert.snoozed_until
    ? `Snoozed until ${time(alert.snoozed_until)}, unless it worsens.`
    : `Acknowledged at ${time(alert.acknowledged_at ?? alert.raised_at)}.`;
  // `fill` keeps an element that looks the same, and its buttons with it: the id tells two alerts apart.
  return h(
    `div.open-alert.${tone}${alert.acknowledged_at ? ".is-quiet" : ""}`,
    { "data-id": alert.id },
    h("div", h("strong", `Alert since ${time(alert.raised_at)}`), h("p", alert.detail)),
    alert.acknowledged_at
      ? h("p.muted", state)
      : acknowledge &&
          h(
            "div.actions",
            button("Acknowledge", () => acknowledge(alert), { class: "primary" }),
            button(`Snooze ${SNOOZE_MINUTES} min`, () => acknowledge(alert, SNOOZE_MINUTES)),
          ),
  );
}
