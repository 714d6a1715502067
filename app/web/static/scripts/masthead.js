// The links and settings at the top of every view.

import { fill, h } from "./common/dom.js";
import { button, select } from "./common/forms.js";
import { UNIT_CHOICES, chooseUnit, chosenUnit } from "./common/units.js";

const SECTIONS_BY_SCOPE = { admin: { Patients: "#/", Models: "#/models" }, clinic: { Patients: "#/" } };

export function showSections(scope, current) {
  const link = ([name, href]) => h("a", { href, "aria-current": name === current && "page" }, name);
  fill(document.querySelector(".masthead nav"), Object.entries(SECTIONS_BY_SCOPE[scope] ?? {}).map(link));
}

/** With no `signOut`, nobody is signed in. */
export function showAccount(signOut) {
  const units = select([["", "Patient's unit"], ...UNIT_CHOICES], chosenUnit(), {
    "aria-label": "Show glucose in",
    onchange: () => chooseUnit(units.value),
  });
  fill(document.querySelector(".account"), signOut && [units, button("Sign out", signOut, { class: "quiet" })]);
}
