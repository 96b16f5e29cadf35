// The stretch of time that the stations' timelines show, in the browser's time zone.

import { button, h, select } from "../dom.js";
import { isoDay } from "../words.js";

const HOUR_MS = 3_600_000;
const SPANS = [
  [24, "Day"],
  [6, "6 hours"],
  [1, "Hour"],
];

/**
 * Returns the pickers as `element`, and `current()`, whose `start` and `end` are milliseconds.
 * `toQuery()` and `fromQuery(query)` keep the choice in the page's address.
 */
export function periodPicker(onChange) {
  const day = h("input.day-picker", { type: "date", min: "1971-01-01" });
  const span = select(SPANS);
  [day.ariaLabel, span.ariaLabel] = ["The day to show", "How much to show"];
  const now = button(".small", "Now", () => moveTo(null));
  const element = h(
    "div.pickers",
    button(".small", "‹", () => moveTo(current().start - 1), { "aria-label": "Earlier" }),
    day,
    button(".small", "›", () => moveTo(current().end), { "aria-label": "Later" }),
    span,
    now,
  );
  // A moment within the period, or null to keep up with the clock.
  let moment = null;

  /** A day on which the clocks change has 23 or 25 hours. */
  function current() {
    const [at, hours] = [new Date(moment ?? Date.now()), Number(span.value)];
    const first = at.getHours() - (at.getHours() % hours);
    const hour = (count) => +new Date(at.getFullYear(), at.getMonth(), at.getDate(), count);
    // An hour that comes twice cannot be named by its number.
    const start = hours === 1 ? at - ((at - hour(first)) % HOUR_MS) : hour(first);
    const end = hours === 1 ? start + HOUR_MS : hour(first + hours);
    if (document.activeElement !== day) day.value = isoDay(at);
    now.disabled = moment === null;
    return { start, end, hours };
  }

  function moveTo(milliseconds) {
    moment = milliseconds;
    const { start, end } = current();
    if (start <= Date.now() && Date.now() < end) moment = null;
    onChange();
  }

  span.addEventListener("change", () => moveTo(moment));
  day.addEventListener("change", () => {
    const chosen = +new Date(`${day.value}T12:00`);
    if (chosen > 0) moveTo(chosen);
  });

  const toQuery = () => ({
    at: moment && new Date(moment).toISOString(),
    hours: span.selectedIndex > 0 && span.value,
  });

  function fromQuery(query) {
    moment = Date.parse(query.get("at")) || null;
    span.value = query.get("hours");
    if (!span.value) span.selectedIndex = 0;
  }

  return { element, current, toQuery, fromQuery };
}
