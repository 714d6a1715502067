// The form that asks for a token.

import { h, notice } from "./common/dom.js";
import { field, form } from "./common/forms.js";

export function signInView(signIn, reason) {
  return h(
    "section.card.sign-in",
    h("h1", "Sign in"),
    h("p.muted", "Glucose for the next two hours, and how far to trust each forecast."),
    reason && notice("info", reason),
    form(
      { action: "Sign in", failure: "Not signed in", submit: ({ token, stay }) => signIn(token.trim(), Boolean(stay)) },
      // Password managers want a name to file the token under.
      h("input", { hidden: true, autocomplete: "username", value: "glucast" }),
      field(
        "Token",
        h("input", { name: "token", type: "password", required: true, autocomplete: "current-password" }),
        "A patient's token opens that patient, and a clinic token shows them all. The admin token is " +
          "GLUCAST_ADMIN_TOKEN, or in the file that the service names when it starts.",
      ),
      h("label.check", h("input", { name: "stay", type: "checkbox" }), "Stay signed in on this device"),
    ),
  );
}
