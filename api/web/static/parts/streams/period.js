// The stretch of time that the stations' timelines show, in the browser's time zone.

import { byId } from "../dom.js";
import { isoDay } from "../words.js";

const HOUR_MS = 3_600_000;

// A moment within the period, or null to keep up with the clock.
let moment = null;
let listener = () => {};

export const onPeriodChange = (react) => (listener = react);

/** `start` and `end` are milliseconds. A day on which the clocks change has 23 or 25 hours. */
export function currentPeriod() {
  const [at, hours] = [new Date(moment ?? Date.now()), Number(byId("span").value)];
  const first = at.getHours() - (at.getHours() % hours);
  const hour = (count) => +new Date(at.getFullYear(), at.getMonth(), at.getDate(), count);
  // An hour that comes twice cannot be named by its number.
  const start = hours === 1 ? at - ((at - hour(first)) % HOUR_MS) : hour(first);
  const end = hours === 1 ? start + HOUR_MS : hour(first + hours);
  if (document.activeElement !== byId("day")) byId("day").value = isoDay(at);
  byId("now").disabled = moment === null;
  return { start, end, hours };
}

function moveTo(milliseconds) {
  moment = milliseconds;
  const { start, end } = currentPeriod();
  if (start <= Date.now() && Date.now() < end) moment = null;
  listener();
}

byId("earlier").addEventListener("click", () => moveTo(currentPeriod().start - 1));
byId("later").addEventListener("click", () => moveTo(currentPeriod().end));
byId("now").addEventListener("click", () => moveTo(null));
byId("span").addEventListener("change", () => moveTo(moment));
byId("day").addEventListener("change", ({ target }) => {
  const chosen = +new Date(`${target.value}T12:00`);
  if (chosen > 0) moveTo(chosen);
});
