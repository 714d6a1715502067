// Model bundles: what is registered, uploading another, and assigning one to a patient.

import { checkedPatientId } from "../common/api.js";
import { toSeconds } from "../common/clock.js";
import { card, fill, h, notice, table } from "../common/dom.js";
import { field, form, options, suggesting } from "../common/forms.js";
import { plural } from "../common/words.js";
import { DEVICE_ZONE, zoneNamed } from "../common/zone.js";

const MAX_MB = 256;
const MAX_IDS_SHOWN = 3;

export async function modelsView({ api }, signal) {
  const [shipped, bundles, patients] = await Promise.all([
    api.request("GET", "admin/models/shipped", { signal }),
    api.list("admin/models", { signal }),
    api.list("patients", { signal }),
  ]);
  const patientIds = patients.map(({ id }) => id);
  const assigned = new Map(patients.map((patient) => [patient.id, patient.model_id]));
  const listing = h("div.bundles");
  const choice = h("select", { name: "modelId" });
  const assignee = suggesting("assignees", patientIds, { name: "patientId", required: true });

  function show(chosenId) {
    bundles.sort((one, other) => other.created.localeCompare(one.created));
    fill(listing, bundleTable([shipped, ...bundles], assigned));
    const label = (bundle) =>
      `${bundle.id} · ${bundle.default_method}${bundle.patient_id ? ` · for ${bundle.patient_id}` : ""}`;
    fill(choice, options([["", "The shipped model"], ...bundles.map((bundle) => [bundle.id, label(bundle)])]));
    choice.value = chosenId;
  }

  async function upload({ file, ownerId }) {
    if (file.size > MAX_MB * 2 ** 20) throw new Error(`the file is over ${MAX_MB} MB`);
    const bundle = await api.request("POST", "admin/models", { file, query: { patient_id: ownerId.trim() } });
    if (!bundles.some(({ id }) => id === bundle.id)) bundles.push(bundle);
    show(bundle.id);
    if (bundle.patient_id) assignee.firstChild.value = bundle.patient_id;
    return notice("success", `Registered as ${bundle.id}`, h("p", "It changes no forecast until you assign it."));
  }

  async function assign({ patientId, modelId }) {
    const id = checkedPatientId(patientId.trim());
    const path = `admin/patients/${id}/model`;
    await (modelId ? api.request("PUT", path, { json: { model_id: modelId } }) : api.request("DELETE", path));
    assigned.set(id, modelId || null);
    show(modelId);
    return notice(
      "success",
      `${id} now uses ${modelId || "the shipped model"}`,
      h("p", patientLink(id, "See the forecast and its track record")),
    );
  }

  show("");
  return h(
    "div.view",
    h(
      "div.view-head",
      h("div", h("h1", "Models"), h("p.muted", "Every patient uses the shipped model until you assign another.")),
    ),
    h(
      "div.pair",
      card(
        "Upload a bundle",
        form(
          { action: "Upload", failure: "The bundle was not registered", submit: upload },
          field(
            "Bundle",
            h("input", { type: "file", name: "file", required: true }),
            "The zip that glucast-train wrote.",
          ),
          field(
            "Fitted to (optional)",
            suggesting("owners", patientIds, { name: "ownerId" }),
            "Only that patient can use it, and it is erased with them.",
          ),
        ),
      ),
      card(
        "Assign a model",
        form(
          { action: "Assign", failure: "Nothing was assigned", submit: assign },
          field("Model", choice, "The very next forecast uses it."),
          field("Patient", assignee, "Type an id, or pick one."),
        ),
      ),
    ),
    card("Registered", listing),
  );
}

function bundleTable(bundles, assigned) {
  const zone = zoneNamed(DEVICE_ZONE);
  const row = (bundle) => {
    const usedId = bundle.created ? bundle.id : null;
    const userIds = [...assigned.keys()].filter((id) => assigned.get(id) === usedId);
    const others = bundle.methods.filter((method) => method !== bundle.default_method);
    return [
      [h("code", bundle.id), bundle.patient_id && h("small", `fitted to ${bundle.patient_id}`)],
      [bundle.default_method, others.length > 0 && h("small", `also ${others.join(", ")}`)],
      bundle.created ? zone.date(toSeconds(bundle.created)) : "Shipped",
      userIds.length && userIds.length <= MAX_IDS_SHOWN
        ? userIds.map((id) => [patientLink(id, id), " "])
        : plural(userIds.length, "patient"),
    ];
  };
  return table(["Bundle", "Method", "Added", "Used by"], bundles.map(row));
}

function patientLink(id, label) {
  return h("a", { href: `#/patients/${id}` }, label);
}
