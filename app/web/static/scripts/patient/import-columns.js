// How each of a file's columns was read, with a choice where the user may know better.

import { fill, h } from "../common/dom.js";
import { field, select } from "../common/forms.js";

const CHOICES = {
  ignore: "Not read",
  time: "Time",
  date: "Date",
  glucose: "Sensor glucose",
  glucose_mg_dl: "Sensor glucose, mg/dL",
  glucose_mmol_l: "Sensor glucose, mmol/L",
  "glucose_mg_dl*100": "Sensor glucose, g/L",
  fingerstick: "Meter glucose",
  fingerstick_mg_dl: "Meter glucose, mg/dL",
  fingerstick_mmol_l: "Meter glucose, mmol/L",
  "fingerstick_mg_dl*100": "Meter glucose, g/L",
  scan: "Scanned glucose",
  bolus_u: "Bolus, U",
  long_acting_u: "Long-acting insulin, U",
  basal_u_per_h: "Basal rate, U/h",
  "basal_u_per_h*12": "Basal, U in 5 minutes",
  unknown_insulin_u: "Insulin of unknown kind, U",
  "carbs_g*1": "Carbs, g",
  "carbs_g*10": "Carbs, units of 10 g",
  "carbs_g*12": "Carbs, units of 12 g",
  "carbs_g*15": "Carbs, units of 15 g",
  basal_minutes: "Basal's minutes",
  dose_minutes: "Dose's minutes",
  timezone: "Time zone",
  value: "Value, by its row's unit",
  unit: "Unit",
  type: "Kind of row",
  person: "Person",
};

const choiceOf = (readAs) => (readAs === "carbs_g" ? "carbs_g*1" : (readAs ?? "ignore"));
const wording = (choice) => CHOICES[choice] ?? choice.replaceAll("_", " ");

export function columnChooser(onChoice) {
  const list = h("div.import-settings");
  const element = h("details.import-columns", { hidden: true }, h("summary", "How each column was read"), list);
  let chosen = new Map();

  function chooser({ label, read_as: readAs }) {
    const current = chosen.get(label) ?? choiceOf(readAs);
    const names = new Set([...Object.keys(CHOICES), current]);
    const onchange = ({ target }) => {
      chosen.set(label, target.value);
      onChoice();
    };
    const choices = [...names].map((name) => [name, wording(name)]);
    return field(label, select(choices, current, { name: label, onchange }));
  }

  const fact = ({ label, read_as: readAs }) =>
    h("p", h("span.muted", label), h("br"), wording(choiceOf(readAs)));

  /** `needsAnswer` opens the list. */
  function show(columns, needsAnswer) {
    const focused = list.contains(document.activeElement) && document.activeElement.name;
    // Emptied first: a list that looks the same may hold another choice.
    fill(list);
    fill(
      list,
      columns.map((column) => (column.is_fixed ? fact(column) : chooser(column))),
    );
    element.hidden = columns.length === 0;
    element.open ||= needsAnswer;
    [...list.querySelectorAll("select")].find(({ name }) => name === focused)?.focus();
  }

  function reset() {
    chosen = new Map();
    element.open = false;
    show([], false);
  }

  /** The service's `columns` option. */
  const option = () => chosen.size > 0 && JSON.stringify(Object.fromEntries(chosen));

  return { element, show, reset, option };
}
