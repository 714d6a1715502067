// What an alert can be about.

import { WARNINGS } from "../common/outlook.js";

export const CODES = { ...WARNINGS, no_data: { title: "No data", tone: "outdated" } };

export function codeNamed(code) {
  return CODES[code] ?? { title: "Alert", tone: "high" };
}
