// The dialog that adds a patient, and shows their token once.

import { fill, h, notice } from "../common/dom.js";
import { button, field, form, select, suggesting } from "../common/forms.js";
import { UNIT_CHOICES } from "../common/units.js";
import { DEVICE_ZONE, ZONE_NAMES } from "../common/zone.js";

const ID_RULE = "Up to 64 letters, digits, - or _. Choose one that does not name the person.";
const LOCAL_HOSTS = ["localhost", "127.0.0.1", "[::1]"];

export function openAddPatient(api, onAdded) {
  const dialog = h("dialog", { "aria-label": "Add a patient", onclose: () => dialog.remove() });
  const close = () => dialog.close();

  async function submit(patient) {
    const created = await api.request("POST", "patients", { json: patient });
    onAdded();
    fill(dialog, credentials(created, close));
    // The token comes only once, so it is shown even if the dialog was closed meanwhile.
    if (!dialog.open) document.querySelector("main").appendChild(dialog).showModal();
    dialog.querySelector("button").focus();
  }

  const id = h("input", { name: "id", required: true, pattern: "[\\w\\-]{1,64}", title: ID_RULE, autocomplete: "off" });
  fill(
    dialog,
    h("h2", "Add a patient"),
    form(
      { action: "Add", failure: "The patient was not added", submit, cancel: close },
      field("Patient id", id, ID_RULE),
      field("Time zone", suggesting("zones", ZONE_NAMES, { name: "timezone", required: true, value: DEVICE_ZONE })),
      field("Unit", select(UNIT_CHOICES, "mg/dL", { name: "unit" })),
    ),
  );
  document.querySelector("main").appendChild(dialog).showModal();
}

function credentials({ id, token }, close) {
  const site = new URL(".", document.baseURI);
  const uploadUrl = `${site.protocol}//${token}@${site.host}${site.pathname}api/v1/`;
  return [
    h("h2", `${id} was added`),
    notice(
      "info",
      "Copy these now: they are shown only once",
      h("p", "Whoever has them can read and write this patient's data."),
    ),
    copyable("Token", token, "For signing in here and for the API. It is also the Nightscout API secret."),
    copyable(
      "Nightscout URL",
      uploadUrl,
      `For xDrip+. Apps that have a separate field for the secret take ${site.href} as the URL. ` +
        "In AndroidAPS, choose NSClientV3 and turn websockets off.",
    ),
    LOCAL_HOSTS.includes(site.hostname) &&
      h("p.small-print", `A phone cannot reach ${site.hostname}: put this service's public address in its place.`),
    h("div.actions", button("Done", close, { class: "primary" }), h("a", { href: `#/patients/${id}` }, `Open ${id}`)),
  ];
}

function copyable(name, value, hint) {
  const box = h("input", { readonly: true, value, "aria-label": name, onfocus: () => box.select() });
  const copy = button(
    "Copy",
    async () => {
      try {
        await navigator.clipboard.writeText(value);
        copy.textContent = "Copied";
      } catch {
        // Browsers keep the clipboard from a page on plain HTTP.
        box.focus();
        copy.textContent = "Selected";
      }
    },
    { "aria-label": `Copy the ${name}` },
  );
  return h("div.field", h("span", name), h("div.copyable", box, copy), h("small", hint));
}
