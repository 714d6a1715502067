// Signs in, and shows the view that the address names: #/, #/models or #/patients/ID?at=TIME.

import { clinicView } from "./clinic/view.js";
import { toSeconds } from "./common/clock.js";
import { emptyState, h } from "./common/dom.js";
import { errorNotice } from "./common/forms.js";
import { showAccount, showSections } from "./masthead.js";
import { modelsView } from "./models/view.js";
import { patientView } from "./patient/view.js";
import { demoInvitation, forgetToken, keepToken, keptToken, openSession } from "./session.js";
import { signInView } from "./sign-in.js";

const REVOKED = "The token no longer works. Sign in with another.";
const RETRY_MS = 5000;

const main = document.querySelector("main");
let session = null;
let shown = new AbortController();

/** `build` gets a signal that aborts when its view is left. */
async function show(title, build, retry) {
  shown.abort();
  const { signal } = (shown = new AbortController());
  document.title = `${title} · Glucast`;
  main.replaceChildren(h("p.loading", "Loading…"));
  const view = await build(signal).catch((error) => failureView(error, retry, signal));
  if (signal.aborted) return;
  main.replaceChildren(view);
  (main.querySelector("[name=token]") ?? main).focus({ preventScroll: true });
}

function failureView(error, retry, signal) {
  if (error.code === "unknown_patient") {
    return emptyState("There is no such patient", h("p", h("a", { href: "#/" }, "Back to the start")));
  }
  // A screen on a wall has nobody to press the button.
  setTimeout(() => signal.aborted || retry(), RETRY_MS);
  return errorNotice("This page cannot be shown", error, retry);
}

function route() {
  if (!session) return;
  const [path, query] = location.hash.slice(2).split("?");
  const [section, namedId] = path.split("/");
  const patientId = (section === "patients" && namedId) || session.patientId;
  const isModels = section === "models" && session.scope === "admin";
  showSections(session.scope, isModels ? "Models" : "Patients");
  if (patientId) {
    const atS = toSeconds(new URLSearchParams(query).get("at")) || null;
    show(patientId, (signal) => patientView(session, patientId, atS, signal), route);
  } else if (isModels) show("Models", (signal) => modelsView(session, signal), route);
  else show("Patients", async (signal) => clinicView(session, signal), route);
}

async function enter(token) {
  const opened = await openSession(token, () => session === opened && signOut(REVOKED));
  session = opened;
  showAccount(() => {
    history.replaceState(null, "", "#/");
    signOut();
  });
  route();
}

function signOut(reason) {
  session = null;
  forgetToken();
  showSections();
  showAccount();
  const signIn = async (token, beyondThisTab) => {
    await enter(token);
    keepToken(token, { beyondThisTab });
  };
  show("Sign in", async () => signInView(signIn, reason));
}

async function start() {
  const invitation = await demoInvitation();
  if (invitation && !location.hash) history.replaceState(null, "", `#/patients/${invitation.patient_id}`);
  const token = invitation?.token ?? keptToken();
  if (!token) return signOut();
  try {
    await enter(token);
  } catch (error) {
    if (error.status === 401) signOut(REVOKED);
    else show("No connection", () => Promise.reject(error), start);
  }
}

window.addEventListener("hashchange", route);
// A file that misses its target would otherwise open in place of the page.
for (const name of ["dragover", "drop"]) {
  window.addEventListener(name, (event) => {
    if (event.dataTransfer.types.includes("Files") && event.target.type !== "file") event.preventDefault();
  });
}
start();
