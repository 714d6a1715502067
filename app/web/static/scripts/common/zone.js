// Times on the patient's clock, wherever the viewer is.

import { DAY_S, toSeconds } from "./clock.js";

const TWO_DIGITS = "2-digit";
const TIME = { hour: TWO_DIGITS, minute: TWO_DIGITS, hourCycle: "h23" };
const DAY = { day: "numeric", month: "short" };

export const ZONE_NAMES = Intl.supportedValuesOf("timeZone");
export const DEVICE_ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;

export function zoneNamed(wanted) {
  const name = isKnown(wanted) ? wanted : "UTC";
  const formatter = (options) => new Intl.DateTimeFormat("en-GB", { timeZone: name, ...options });
  const writer = (options) => {
    const { format } = formatter(options);
    return (timeS) => format(1000 * timeS);
  };
  const digits = formatter({ year: "numeric", month: TWO_DIGITS, day: TWO_DIGITS, ...TIME });

  /** As a `datetime-local` input holds it. */
  function toWall(timeS) {
    const part = Object.fromEntries(digits.formatToParts(1000 * timeS).map(({ type, value }) => [type, value]));
    return `${part.year}-${part.month}-${part.day}T${part.hour}:${part.minute}`;
  }

  /** In the hour that a clock change repeats, the first pass, as in the service. */
  function fromWall(wall) {
    const wallS = toSeconds(`${wall}Z`);
    const [before, after] = [wallS - DAY_S, wallS + DAY_S].map(
      (nearS) => wallS - toSeconds(`${toWall(nearS)}Z`) + nearS,
    );
    return toWall(before) !== wall && toWall(after) === wall ? after : before;
  }

  return {
    name,
    toWall,
    fromWall,
    time: writer(TIME),
    day: writer(DAY),
    date: writer({ ...DAY, year: "numeric" }),
    dateAndTime: writer({ ...DAY, year: "numeric", ...TIME }),
  };
}

/** An old browser may lack a young zone. The page then says that it shows UTC. */
function isKnown(timeZone) {
  try {
    return Boolean(new Intl.DateTimeFormat("en", { timeZone }));
  } catch {
    return false;
  }
}
