// The days that a report covers, in the browser's time zone.

import { h, select } from "../dom.js";
import { isoDay } from "../words.js";

const PERIODS = {
  month: "This month",
  "last-month": "Last month",
  week: "Last 7 days",
  today: "Today",
  year: "Last 12 months",
  custom: "Other days",
};
// Each takes today's year, month and day, and gives the period's first and last day.
const DAYS = {
  month: (y, m, d) => [new Date(y, m, 1), new Date(y, m, d)],
  "last-month": (y, m) => [new Date(y, m - 1, 1), new Date(y, m, 0)],
  week: (y, m, d) => [new Date(y, m, d - 6), new Date(y, m, d)],
  today: (y, m, d) => [new Date(y, m, d), new Date(y, m, d)],
  year: (y, m, d) => [new Date(y - 1, m, d + 1), new Date(y, m, d)],
};

/** "2025-03-02" for "2025-03-01". */
export function dayAfter(day) {
  const next = new Date(`${day}T12:00`);
  next.setDate(next.getDate() + 1);
  return isoDay(next);
}

/** Returns the `controls`, and `chosen()`, which gives `from` and `to` or throws what is wrong. */
export function dayChoices() {
  const onchange = () => (period.value = "custom");
  const period = select(PERIODS, "month", { "aria-label": "Period", onchange: follow });
  const from = h("input", { type: "date", "aria-label": "First day", onchange });
  const to = h("input", { type: "date", "aria-label": "Last day", onchange });

  function follow() {
    const today = new Date();
    const both = DAYS[period.value]?.(today.getFullYear(), today.getMonth(), today.getDate());
    if (both) [from.value, to.value] = both.map(isoDay);
  }

  function chosen() {
    follow();
    const [first, last, today] = [from.value, to.value, isoDay(new Date())];
    if (!first || !last) throw new Error("Choose the first and the last day.");
    if (first > last) throw new Error("The first day must not be after the last day.");
    if (first > today) throw new Error("The first day must not be in the future.");
    // Hours that are still to come would count as not heard.
    return { from: first, to: last < today ? dayAfter(last) : null };
  }

  follow();
  return { controls: { period, from, to }, chosen };
}
