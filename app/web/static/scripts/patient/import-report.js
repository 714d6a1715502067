// What the service read from a file.

import { toSeconds } from "../common/clock.js";
import { h, table } from "../common/dom.js";
import { count, plural, sentence } from "../common/words.js";

const KINDS = { readings: "Readings", insulin: "Insulin", carbs: "Meals" };
const MAX_REJECTED_SHOWN = 20;
const FORMATS = {
  accu_chek: "Accu-Chek meter",
  apple_health: "Apple Health",
  azt1d: "AZT1D",
  carelink: "Medtronic CareLink",
  contour: "Contour app",
  dexcom_clarity: "Dexcom Clarity",
  diasend: "Diasend",
  fhir: "FHIR",
  glooko: "Glooko",
  history_csv: "Glucast history CSV",
  hupa_ucm: "HUPA-UCM",
  jaeb: "Jaeb study table",
  libreview: "LibreView",
  mylife: "mylife",
  mysugr: "mySugr",
  nightscout: "Nightscout",
  nightscout_csv: "Nightscout CSV",
  ohio_t1dm: "OhioT1DM",
  t1d_uom: "T1D-UOM",
  table: "Plain table",
  tandem_source: "Tandem Source",
  tandem_tconnect: "Tandem t:connect",
  tidepool: "Tidepool",
  yourloops: "YourLoops",
};

export function changesIn(report) {
  return Object.keys(KINDS).reduce((sum, kind) => sum + report[kind].stored + report[kind].updated, 0);
}

export function importReport(report, zone) {
  const fact = (name, value) => h("div", h("dt", name), h("dd", value));
  const moment = (time) => (time ? [zone.dateAndTime(toSeconds(time)), " ", h("small", zone.name)] : "none");
  const row = ([kind, name]) => {
    const { stored, updated, duplicates, rejected } = report[kind];
    return [name, ...[stored, updated, duplicates, rejected.length].map(count)];
  };
  const rejected = Object.keys(KINDS).flatMap((kind) => report[kind].rejected);
  return [
    h(
      "dl.facts",
      fact("Format", FORMATS[report.format] ?? report.format),
      fact("First record", moment(report.first)),
      fact("Last record", moment(report.last)),
    ),
    h("div.scores", table(["Kind", "New", "Changed", "Known", "Rejected"], Object.entries(KINDS).map(row))),
    report.warnings.length > 0 &&
      h(
        "ul.remarks",
        report.warnings.map(({ detail }) => h("li", sentence(detail))),
      ),
    rejected.length > 0 &&
      h(
        "details",
        h("summary", `Why ${plural(rejected.length, "row")} could not be used`),
        h(
          "ul.remarks",
          rejected.slice(0, MAX_REJECTED_SHOWN).map(({ index, reason }) => h("li", `Row ${index}: ${reason}`)),
          rejected.length > MAX_REJECTED_SHOWN && h("li", `And ${count(rejected.length - MAX_REJECTED_SHOWN)} more.`),
        ),
      ),
  ];
}
