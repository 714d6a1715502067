// Form controls, each with its label.

import { fill, h, notice } from "./dom.js";
import { sentence } from "./words.js";

export function field(label, control, hint) {
  return h("label.field", h("span", label), control, hint && h("small", hint));
}

export function button(label, onclick, attributes = {}) {
  return h("button", { type: "button", onclick, ...attributes }, label);
}

/** `choices` are pairs of value and label. */
export function select(choices, chosen, attributes = {}) {
  return h("select", attributes, options(choices, chosen));
}

export function options(choices, chosen) {
  return choices.map(([value, label]) => h("option", { value, selected: value === chosen }, label));
}

/** A row of radio buttons that looks like one switch. */
export function segmented(name, choices, chosen, choose) {
  const segment = ([value, label]) =>
    h("label", h("input", { type: "radio", name, checked: value === chosen, onchange: () => choose(value) }), label);
  return h("div.segmented", { role: "radiogroup", "aria-label": name }, choices.map(segment));
}

/** A text box that suggests as you type. The box is its `firstChild`. */
export function suggesting(id, suggestions, attributes) {
  return h(
    "span.suggesting",
    h("input", { list: id, autocomplete: "off", autocapitalize: "none", spellcheck: "false", ...attributes }),
    h(
      "datalist",
      { id },
      suggestions.map((value) => h("option", { value })),
    ),
  );
}

/** `submit` gets the named fields and may return a message. It runs once at a time, and its failure is shown. */
export function form({ action, failure, submit, cancel }, ...fields) {
  const outcome = h("div.outcome", { role: "status" });
  const element = h(
    "form",
    { onsubmit },
    fields,
    h("div.actions", h("button.primary", action), cancel && button("Cancel", cancel)),
    outcome,
  );

  async function onsubmit(event) {
    event.preventDefault();
    if (element.hasAttribute("aria-busy")) return;
    element.setAttribute("aria-busy", "true");
    fill(outcome, h("p.muted", "Working…"));
    try {
      fill(outcome, await submit(Object.fromEntries(new FormData(element))));
    } catch (error) {
      fill(outcome, errorNotice(failure, error));
    } finally {
      element.removeAttribute("aria-busy");
    }
  }
  return element;
}

export function errorNotice(title, error, retry) {
  return notice("error", title, h("p", sentence(error.message)), retry && button("Try again", retry));
}
