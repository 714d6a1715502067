// Who is signed in, and where their token is kept.

import { Problem, connect } from "./common/api.js";
import { forThisDevice, forThisTab } from "./common/storage.js";

const STORAGE_KEY = "glucast.token";

export const IS_DEMO = "demo" in document.body.dataset;

/** Gives `{api, scope, patientId, mayWrite}`. `onRevoked` is called if the token stops working later. */
export async function openSession(token, onRevoked) {
  if (/[^ -~]/.test(token)) {
    throw new Problem({ status: 401, code: "unauthorized", detail: "a token has no such characters: copy it again" });
  }
  const { scope, patient_id: patientId } = await connect(token).request("GET", "me");
  return { api: connect(token, onRevoked), scope, patientId, mayWrite: ["admin", "write"].includes(scope) };
}

export function keptToken() {
  return forThisTab?.getItem(STORAGE_KEY) ?? forThisDevice?.getItem(STORAGE_KEY);
}

export function keepToken(token, { beyondThisTab }) {
  (beyondThisTab ? forThisDevice : forThisTab)?.setItem(STORAGE_KEY, token);
}

export function forgetToken() {
  for (const storage of [forThisTab, forThisDevice]) storage?.removeItem(STORAGE_KEY);
}

/** Gives `{token, patient_id}`, or null: the demo hands its token only to a browser on its own machine. */
export async function demoInvitation() {
  const reply = IS_DEMO && (await fetch("demo/token").catch(() => null));
  return reply?.ok ? reply.json() : null;
}
