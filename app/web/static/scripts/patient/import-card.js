// Takes a device's export, shows what is in it, and stores it only when told to.

import { toSeconds } from "../common/clock.js";
import { card, fill, h, notice } from "../common/dom.js";
import { button, errorNotice, field, select, suggesting } from "../common/forms.js";
import { UNIT_CHOICES } from "../common/units.js";
import { plural } from "../common/words.js";
import { ZONE_NAMES, zoneNamed } from "../common/zone.js";
import { columnChooser } from "./import-columns.js";
import { changesIn, importReport } from "./import-report.js";

const MAX_MB = 100;
// Apple Health's export may be larger, and only the service can tell that a file is one.
const MAY_BE_LARGER = /\.(zip|xml|gz)$/i;
const COLUMN_DOUBTS = ["unread_columns", "carb_unit", "sparse_readings"];
const AS_STATED = ["", "As the file says"];
const DATE_ORDERS = [AS_STATED, ["dmy", "Day first"], ["mdy", "Month first"]];
const QUESTIONS = {
  unit_required: "The file does not name its unit. Choose the unit above.",
  ambiguous_date: "The file's dates can be read in two ways. Choose their order above.",
  ambiguous_columns: "Say above what the columns hold.",
};

export function importCard(api, patient, { onChange, showMoment }, signal) {
  const path = `patients/${patient.id}/imports`;
  const chooser = h("input", { type: "file", onchange: () => take(chooser.files) });
  const dropZone = h(
    "label.drop-zone",
    chooser,
    h("strong", "Drop a file here, or choose one"),
    h("span.muted", "The export of a sensor, pump, meter or app, Apple Health, Nightscout, or a plain table"),
  );
  const person = field("Person in the table", h("input", { name: "person", autocomplete: "off" }));
  const columns = columnChooser(preview);
  const settings = h(
    "form.import-settings",
    { hidden: true, onchange: preview, onsubmit: (event) => event.preventDefault() },
    field("Device's time zone", suggesting("device-zones", ZONE_NAMES, { name: "timezone", value: patient.timezone })),
    field("Unit in the file", select([AS_STATED, ...UNIT_CHOICES], "", { name: "unit" })),
    field("Order of dates", select(DATE_ORDERS, "", { name: "date_order" })),
    person,
  );
  const outcome = h("div.stack", { role: "status", tabindex: -1 });
  let file = null;
  let step = 0;
  const deviceZone = () => zoneNamed(settings.elements.timezone.value.trim() || patient.timezone);

  /** Shows the result of `work`, unless another step has begun meanwhile. */
  async function run(activity, failure, work, retry) {
    const own = ++step;
    if (outcome.contains(document.activeElement)) outcome.focus();
    fill(outcome, h("p.loading", activity));
    const isCurrent = () => own === step;
    const result = await work(isCurrent).catch((error) => isCurrent() && refusal(failure, error, retry));
    if (isCurrent()) fill(outcome, result);
  }

  function refusal(failure, error, retry) {
    const mayPass = error.status === 0 || error.status >= 500;
    if (error.document?.columns?.length) columns.show(error.document.columns, true);
    if (error.code === "several_people") person.hidden = false;
    const problem = errorNotice(failure, error, mayPass && retry);
    return [QUESTIONS[error.code] && notice("info", QUESTIONS[error.code]), problem];
  }

  function send(dryRun) {
    if (file.size > MAX_MB * 2 ** 20 && !MAY_BE_LARGER.test(file.name)) {
      throw new Error(`the file is over ${MAX_MB} MB: export a shorter period`);
    }
    const query = { ...Object.fromEntries(new FormData(settings)), columns: columns.option(), dry_run: dryRun };
    return api.request("POST", path, { query, file });
  }

  function take(files) {
    if (!files.length) return;
    const [first, number] = [files[0], files.length];
    clear();
    element.scrollIntoView({ block: "start" });
    if (number > 1) return fill(outcome, notice("error", "One file at a time", h("p", "Or put them in one zip.")));
    file = first;
    settings.hidden = false;
    preview();
  }

  function clear() {
    step++;
    chooser.value = "";
    settings.reset();
    columns.reset();
    person.hidden = true;
    settings.hidden = true;
    if (outcome.contains(document.activeElement)) chooser.focus();
    fill(outcome);
  }

  function preview() {
    run(
      `Reading ${file.name}…`,
      `${file.name} was not read`,
      async (isCurrent) => {
        const report = await send(true);
        const isInDoubt = report.warnings.some(({ code }) => COLUMN_DOUBTS.includes(code));
        if (isCurrent()) columns.show(report.columns, isInDoubt);
        const isNews = changesIn(report) > 0;
        return [
          isNews
            ? notice(
                "info",
                `${file.name} was read. Nothing is stored yet`,
                h("p", "Check the first and last times against the device."),
              )
            : notice("info", `${file.name} holds nothing new`),
          importReport(report, deviceZone()),
          h(
            "div.actions",
            isNews && button(`Import for ${patient.id}`, store, { class: "primary" }),
            button("Cancel", clear),
          ),
        ];
      },
      preview,
    );
  }

  function store() {
    const { name } = file;
    settings.hidden = columns.element.hidden = true;
    run(
      `Importing ${name}…`,
      `The import of ${name} was not confirmed`,
      async () => {
        const report = await send(false);
        onChange();
        const showEnd = () => {
          showMoment(toSeconds(report.last));
          scrollTo(0, 0);
        };
        return [
          notice("success", `${name} was imported`),
          importReport(report, deviceZone()),
          h(
            "div.actions",
            button("Show its end in the chart", showEnd),
            button("Undo this import", () => undo(report.id)),
          ),
        ];
      },
      store,
    );
  }

  function undo(importId) {
    run(
      "Undoing…",
      "The import was not undone",
      async () => {
        const { deleted, restored } = await api.request("DELETE", `${path}/${importId}`);
        onChange();
        return notice(
          "success",
          "The import was undone",
          h("p", `${plural(deleted, "record")} removed, ${restored} put back.`),
        );
      },
      () => undo(importId),
    );
  }

  // The whole page takes the drop.
  const onDrag = ({ type, dataTransfer }) => {
    dropZone.classList.toggle("is-active", type === "dragover" && dataTransfer.types.includes("Files"));
    if (type === "drop") take(dataTransfer.files);
  };
  for (const name of ["dragover", "dragleave", "drop"]) window.addEventListener(name, onDrag, { signal });

  const element = card("Import a device's export", dropZone, settings, columns.element, outcome);
  return element;
}
