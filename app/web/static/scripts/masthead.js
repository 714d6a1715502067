// The links and settings at the top of every view.

import { fill, h } from "./common/dom.js";
import { button, select } from "./common/forms.js";
import { UNIT_CHOICES, chooseUnit, chosenUnit } from "./common/units.js";

const SECTIONS = { Patients: "#/", Models: "#/models" };

/** With no section, there are no links. */
export function showSections(current) {
  const link = ([name, href]) => h("a", { href, "aria-current": name === current && "page" }, name);
  fill(document.querySelector(".masthead nav"), current && Object.entries(SECTIONS).map(link));
}

/** With no `signOut`, nobody is signed in. */
export function showAccount(signOut) {
  const units = select([["", "Patient's unit"], ...UNIT_CHOICES], chosenUnit(), {
    "aria-label": "Show glucose in",
    onchange: () => chooseUnit(units.value),
  });
  fill(document.querySelector(".account"), signOut && [units, button("Sign out", signOut, { class: "quiet" })]);
}
