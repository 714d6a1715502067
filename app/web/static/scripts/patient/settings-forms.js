// The dialogs that change a patient's settings.

import { fill, h } from "../common/dom.js";
import { button, field, form, select } from "../common/forms.js";

export const INSULINS = { rapid: "Rapid-acting", ultra_rapid: "Ultra-rapid", regular: "Regular (human)" };
const CHANCES = {
  low_soon_chance: "A low within 30 minutes",
  night_low_chance: "A low in the night",
  high_soon_chance: "A high within an hour",
};

export function scheduledSettings(glucoseUnit) {
  return [
    { key: "sensitivity", name: "Sensitivity", unit: `${glucoseUnit} per U`, required: true },
    { key: "carb_ratio", name: "Carb ratio", unit: "g per U", required: true },
    { key: "basal_u_per_h", name: "Pump's basal rate", unit: "U/h", required: false },
  ];
}

export function openTherapyForm(api, path, therapy, onChange) {
  // An estimate is never filled in: saved unread, it would pass for the care team's settings.
  const current = therapy.source === "estimated" ? {} : therapy;
  const editors = scheduledSettings(therapy.unit).map((each) => [each.key, scheduleEditor(each, current[each.key])]);
  const save = ({ insulin }) => {
    const schedules = Object.fromEntries(editors.map(([key, editor]) => [key, editor.entries()]));
    return api.request("PUT", path, { json: { ...schedules, insulin, unit: therapy.unit } });
  };
  const remove = h("input", { type: "checkbox", name: "remove" });
  openForm(
    "Therapy settings",
    (fields) => (fields.remove ? api.request("DELETE", path) : save(fields)),
    onChange,
    h("p.muted", "Copy them from the pump or the care team's plan. Each value holds from its time of day."),
    editors.map(([, editor]) => editor.element),
    field("Insulin", select(Object.entries(INSULINS), current.insulin ?? "rapid", { name: "insulin" })),
    therapy.source === "given" && h("label", remove, " Remove all given settings instead, past ones too"),
  );
}

export function openWarningsForm(api, patient, onChange) {
  async function save({ silence, ...fields }) {
    const json = Object.fromEntries(Object.entries(fields).map(([key, text]) => [key, text ? text / 100 : null]));
    json.no_data_minutes = silence ? Number(silence) : null;
    Object.assign(patient, await api.request("PATCH", `patients/${patient.id}`, { json }));
  }
  const box = (name) =>
    h("input", { name, type: "number", min: 0, max: 100, step: "any", value: +(100 * patient[name]).toFixed(2) });
  openForm(
    "When to warn",
    save,
    onChange,
    h("p.muted", "A smaller chance warns sooner, and more often in vain. An empty box brings back the default."),
    Object.entries(CHANCES).map(([key, name]) => field(`${name}, from a chance of (%)`, box(key))),
    field(
      "No data, after (minutes)",
      h("input", { name: "silence", type: "number", min: 1, max: 1440, value: patient.no_data_minutes }),
    ),
  );
}

function openForm(title, save, onChange, ...fields) {
  const dialog = h("dialog", { "aria-label": title, onclose: () => dialog.remove() });
  async function submit(values) {
    await save(values);
    dialog.close();
    onChange();
  }
  const options = { action: "Save", failure: "Nothing was changed", submit, cancel: () => dialog.close() };
  fill(dialog, h("h2", title), form(options, fields));
  document.querySelector("main").appendChild(dialog).showModal();
}

function scheduleEditor({ name, unit, required }, setting) {
  const rows = h("div.schedule-rows");
  const symbol = (text, label, onclick) => button(text, onclick, { "aria-label": label, title: label });

  function addRow({ from, value }) {
    const isFirst = !rows.children.length;
    const row = h(
      "div",
      h("input", { type: "time", value: from, required: true, "aria-label": `${name}: from` }),
      h("input", { type: "number", min: 0, step: "any", value, required: required || !isFirst, "aria-label": name }),
      isFirst ? symbol("+", "Add a time", () => addRow({}).focus()) : symbol("×", "Remove", () => row.remove()),
    );
    return rows.appendChild(row).firstChild;
  }

  function entries() {
    const typed = [...rows.children].map(({ children: [from, value] }) => [from.value, value.value]);
    if (typed.length === 1 && typed[0][1] === "") return null;
    return typed.map(([from, text]) => ({ from, value: text === "" ? null : Number(text) }));
  }

  (Array.isArray(setting) ? setting : [{ from: "00:00", value: setting }]).forEach(addRow);
  const legend = h("legend", `${name}, in ${unit}`, !required && " (optional)");
  return { element: h("fieldset.schedule", legend, rows), entries };
}
