// Chooses between the present and a past moment.

import { serviceNowS } from "../common/clock.js";
import { h } from "../common/dom.js";
import { button } from "../common/forms.js";

const STEP_S = 30 * 60;

/** A moment is null for the present, which any time not yet past also means. */
export function momentPicker(zone, firstS, onPick) {
  const pastOnly = (timeS) => (timeS && timeS < serviceNowS() - 60 ? Math.round(timeS) : null);
  let pastS = pastOnly(firstS);

  const step = (seconds) => () => pick((pastS ?? serviceNowS()) + seconds);
  const input = h("input", {
    type: "datetime-local",
    min: "1900-01-01T00:00",
    max: "2199-12-31T23:59",
    "aria-label": "Moment",
    // A year that is half typed is not valid.
    onchange: () => input.value && input.validity.valid && pick(zone.fromWall(input.value)),
    onblur: update,
  });
  const live = button("Now", () => pick(null), { class: "wide-only" });

  function update() {
    if (document.activeElement !== input) input.value = zone.toWall(pastS ?? serviceNowS());
    live.setAttribute("aria-pressed", pastS === null);
  }

  function pick(timeS) {
    pastS = pastOnly(timeS);
    onPick(pastS);
  }

  const element = h(
    "div.moment",
    { role: "group", "aria-label": "Look back" },
    button("‹", step(-STEP_S), { "aria-label": "30 minutes earlier", title: "30 minutes earlier" }),
    input,
    button("›", step(STEP_S), { "aria-label": "30 minutes later", title: "30 minutes later" }),
    live,
  );
  return { element, pick, update, pastS: () => pastS };
}
