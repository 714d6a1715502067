// For the admin: where a patient's alerts go.

import { card, fill, h, notice } from "../common/dom.js";
import { button, errorNotice, field, form } from "../common/forms.js";
import { sentence } from "../common/words.js";
import { CODES, codeNamed } from "./codes.js";

const URL_HINT =
  "ntfys://ntfy.sh/A-LONG-RANDOM-TOPIC for a phone, any other Apprise URL, or https://… for a signed webhook. " +
  "It is not shown again.";

/** `onNames` gets each destination's name, by id. */
export function destinationsCard(api, patient, onNames, signal) {
  const path = `patients/${patient.id}/subscriptions`;
  const list = h("div");
  const outcome = h("div.outcome", { role: "status" });
  const nameOf = ({ label, kind, scheme, id }) => label ?? `${kind === "webhook" ? kind : scheme} ${id.slice(0, 6)}`;

  async function reload() {
    try {
      const destinations = await api.list(path, { signal });
      onNames(new Map(destinations.map((each) => [each.id, nameOf(each)])));
      fill(list, destinations.length ? h("ul.plain-list", destinations.map(row)) : h("p.muted", "None yet."));
    } catch (error) {
      fill(list, errorNotice("The destinations cannot be listed", error, reload));
    }
  }

  async function act(failure, work) {
    fill(outcome, h("p.muted", "Working…"));
    fill(outcome, await work().catch((error) => errorNotice(failure, error)));
  }

  async function test(destination) {
    const { delivered, detail } = await api.request("POST", `${path}/${destination.id}/test`);
    if (delivered) return notice("success", `The test reached ${nameOf(destination)}`);
    return notice("error", `The test did not reach ${nameOf(destination)}`, h("p", sentence(detail)));
  }

  async function remove(destination) {
    if (!confirm(`Send no more alerts to ${nameOf(destination)}?`)) return;
    await api.request("DELETE", `${path}/${destination.id}`);
    await reload();
  }

  function row(destination) {
    const { id, codes } = destination;
    const titles = codes.map((code) => codeNamed(code).title).join(", ");
    return h(
      "li.destination",
      { "data-id": id },
      h(
        "div",
        h("strong", nameOf(destination)),
        h("p.muted", codes.length < Object.keys(CODES).length ? titles : "Every alert"),
      ),
      h(
        "div.actions",
        button("Send a test", () => act("No test was sent", () => test(destination))),
        button("Remove", () => act("It was not removed", () => remove(destination)), { class: "quiet" }),
      ),
    );
  }

  async function submit({ url, label, ...chosen }) {
    const codes = Object.keys(chosen);
    if (!codes.length) throw new Error("choose at least one alert");
    const json = { url, label, codes: codes.length < Object.keys(CODES).length ? codes : null };
    const { secret } = await api.request("POST", path, { json });
    adding.reset();
    await reload();
    const shownOnce = h("p", "Its signing secret is shown this once: ", h("code", secret));
    return notice("success", "Added. Now send it a test.", secret && shownOnce);
  }

  const plain = { autocomplete: "off", autocapitalize: "none", spellcheck: "false" };
  const choice = ([name, { title }]) => h("label.check", h("input", { type: "checkbox", name, checked: true }), title);
  const adding = form(
    { action: "Add destination", failure: "It was not added", submit },
    h(
      "div.pair",
      field("Destination URL", h("input", { name: "url", required: true, ...plain }), URL_HINT),
      field("Name", h("input", { name: "label", maxlength: 80, autocomplete: "off" }), "Such as whose phone it is."),
    ),
    h("div.actions", { role: "group", "aria-label": "Alerts to send" }, Object.entries(CODES).map(choice)),
  );
  reload();
  return card("Destinations", list, outcome, h("details", h("summary", "Add a destination"), adding));
}
