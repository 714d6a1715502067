// Numbers and durations in words.

export const MISSING = "–";

export function count(number) {
  return number.toLocaleString("en");
}

export function plural(number, noun) {
  return `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
}

/** A dose, a rate or a meal, without the noise of floating point. */
export function amount(number) {
  return String(Number(number.toFixed(3)));
}

export function percent(figure) {
  if (figure === null) return MISSING;
  return `${figure.toFixed(figure > 0 && figure < 9.95 ? 1 : 0)}%`;
}

/** Never shown as certain, nor as impossible. */
export function chance(probability) {
  if (probability === null) return MISSING;
  return probability < 0.01 ? "<1%" : probability > 0.99 ? ">99%" : `${Math.round(100 * probability)}%`;
}

export function duration(seconds) {
  const minutes = Math.floor(seconds / 60);
  if (minutes < 120) return `${minutes} min`;
  return minutes < 48 * 60 ? `${Math.floor(minutes / 60)} hours` : plural(Math.floor(minutes / 1440), "day");
}

export function ago(seconds) {
  return seconds < 60 ? "just now" : `${duration(seconds)} ago`;
}

/** The service's details start in lower case and have no full stop. */
export function sentence(text) {
  return text.charAt(0).toUpperCase() + text.slice(1) + (/[.?]$/.test(text) ? "" : ".");
}
