// Glucose is held in mg/dL, and converted only to be shown.

import { forThisDevice } from "./storage.js";

export const UNITS = {
  "mg/dL": unit("mg/dL", 1, 0),
  "mmol/L": unit("mmol/L", 18.01559, 1),
};
export const UNIT_CHOICES = Object.keys(UNITS).map((name) => [name, name]);

export const TARGET_LOW_MG_DL = 70;
export const TARGET_HIGH_MG_DL = 180;
export const VERY_HIGH_MG_DL = 250;

const STORAGE_KEY = "glucast.unit";
const choices = new EventTarget();
let chosen = forThisDevice?.getItem(STORAGE_KEY) ?? "";

function unit(name, factor, decimals) {
  return { name, factor, text: (mgDl, moreDecimals = 0) => (mgDl / factor).toFixed(decimals + moreDecimals) };
}

/** The name of the unit that this viewer wants for everyone, or "" for each patient's own. */
export function chosenUnit() {
  return chosen;
}

export function chooseUnit(name) {
  chosen = name;
  forThisDevice?.setItem(STORAGE_KEY, name);
  choices.dispatchEvent(new Event("change"));
}

export function onUnitChange(listener, signal) {
  choices.addEventListener("change", listener, { signal });
}

export function unitFor(patient) {
  return UNITS[chosen] ?? UNITS[patient.unit];
}

export function rangeOf(mgDl) {
  return mgDl < TARGET_LOW_MG_DL ? "below" : mgDl > TARGET_HIGH_MG_DL ? "above" : "within";
}
