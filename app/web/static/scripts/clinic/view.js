// The clinic: every patient, most urgent first.

import { emptyState, fill, h, notice } from "../common/dom.js";
import { button, segmented } from "../common/forms.js";
import { aged, outlookOf } from "../common/outlook.js";
import { keepFresh } from "../common/refresher.js";
import { onUnitChange } from "../common/units.js";
import { ago, count, plural, sentence } from "../common/words.js";
import { openAddPatient } from "./add-patient.js";
import { rosterTable } from "./roster.js";
import { byUrgency } from "./urgency.js";

const REFRESH_S = 60;
const PATIENTS_PER_REQUEST = 1000;
const ROWS_AT_A_TIME = 50;
const GROUPS = { "": "All", low: "Low", high: "High", silent: "No forecast" };

export function clinicView({ api, mayWrite }, signal) {
  let tone = "";
  let rowLimit = ROWS_AT_A_TIME;

  const summary = h("p.muted");
  const situation = h("div.notices", { role: "alert" });
  const roster = h("div.roster");
  const extent = h("p.muted", { role: "status" });
  const search = h("input", {
    type: "search",
    placeholder: "Search by id",
    "aria-label": "Search patients",
    oninput: narrow,
  });
  const tallies = Object.fromEntries(Object.keys(GROUPS).map((key) => [key, h("span.tally")]));
  const groups = segmented(
    "Show",
    Object.entries(GROUPS).map(([key, name]) => [key, [name, " ", tallies[key]]]),
    tone,
    (chosen) => {
      tone = chosen;
      narrow();
    },
  );
  const more = button("Show more", () => {
    const firstNew = rowLimit;
    rowLimit += ROWS_AT_A_TIME;
    refresher.redraw();
    roster.querySelectorAll("a")[firstNew]?.focus();
  });

  function narrow() {
    rowLimit = ROWS_AT_A_TIME;
    refresher.redraw();
  }

  function show(state) {
    const { data, error, elapsedS, isCurrent } = state;
    const entries = byUrgency((data ?? []).map((entry) => ({ ...entry, outlook: aged(entry.outlook, state) })));
    const inGroup = (key) => entries.filter(({ status }) => !key || status.tone === key);
    const wanted = search.value.trim().toLowerCase();
    const matches = inGroup(tone).filter(({ patient }) => patient.id.toLowerCase().includes(wanted));
    const shown = matches.slice(0, rowLimit);

    for (const [key, tally] of Object.entries(tallies)) fill(tally, isCurrent && count(inGroup(key).length));
    fill(summary, data && `${plural(entries.length, "patient")}, most urgent first · updated ${ago(elapsedS)}`);
    fill(situation, (error || (data && !isCurrent)) && outdatedNotice(error));
    const focused = roster.contains(document.activeElement) && document.activeElement.hash;
    fill(roster, shown.length ? rosterTable(shown, isCurrent) : placeholder(state, search.value, mayWrite));
    if (focused) roster.querySelector(`a[href="${focused}"]`)?.focus({ preventScroll: true });
    fill(extent, shown.length > 0 && `Showing ${count(shown.length)} of ${count(matches.length)}`);
    more.hidden = shown.length === matches.length;
  }

  const refresher = keepFresh({ load: (attempt) => loadClinic(api, attempt), show, everyS: REFRESH_S, signal });
  onUnitChange(refresher.redraw, signal);
  return h(
    "div.view",
    h(
      "div.view-head",
      h("div", h("h1", "Patients"), summary),
      mayWrite && button("Add a patient", () => openAddPatient(api, refresher.refresh), { class: "primary" }),
    ),
    situation,
    h(
      "section.card",
      { "aria-label": "Patients" },
      h("div.card-head", search, groups),
      roster,
      h("div.roster-foot", extent, more),
    ),
  );
}

async function loadClinic(api, signal) {
  const patients = await api.list("patients", { signal });
  const entries = [];
  for (let first = 0; first < patients.length; first += PATIENTS_PER_REQUEST) {
    const part = patients.slice(first, first + PATIENTS_PER_REQUEST);
    const { results } = await api.request("POST", "forecasts", {
      json: { patient_ids: part.map(({ id }) => id) },
      signal,
    });
    entries.push(...part.map((patient, index) => ({ patient, outlook: outlookOf(results[index]) })));
  }
  return entries;
}

function outdatedNotice(error) {
  const cause = error ? `${sentence(error.message)} Trying again…` : "Updating…";
  return notice(
    "outdated",
    error?.status === 0 ? "No connection" : "Not up to date",
    h("p", `No forecasts are shown. ${cause}`),
  );
}

function placeholder({ data, error }, searched, mayWrite) {
  if (!data) return error ? emptyState("The patients cannot be listed") : h("p.loading", "Loading…");
  if (!data.length) {
    return emptyState("No patients yet", mayWrite && h("p", "Add one to get a token for their app or uploader."));
  }
  return emptyState(searched ? `No patient here matches “${searched}”` : "No patient is in this group");
}
