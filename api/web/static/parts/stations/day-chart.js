// Plays per day as columns, each with a line that shows how much of the day was heard.

import { h, percent } from "../dom.js";
import { counted, percentage } from "../words.js";

const MOST_LABELS = 7;
const DENSE_DAYS = 62;

export const dayName = (day) =>
  new Date(`${day}T12:00`).toLocaleDateString([], { day: "numeric", month: "short" });

/** `days` are the rows of a report by day. */
export function dayChart(days) {
  const most = Math.max(1, ...days.map(({ plays }) => plays));
  const every = Math.ceil(days.length / MOST_LABELS);
  const column = ({ day, plays, heard }, index) =>
    h(
      "div.day",
      { title: `${dayName(day)}: ${counted(plays, "play")}, ${percentage(heard ?? 0)} heard` },
      h("div.column", h("i", { style: { height: percent(plays / most) } })),
      h("div.coverage", h("i", { style: { width: percent(heard ?? 0) } })),
      index % every === 0 && h("span", dayName(day)),
    );
  const label = `Plays per day, up to ${most}. Grouping by day gives the figures.`;
  const caption = "Each column is a day's plays. The line under it shows how much was heard.";
  return h(
    "figure",
    h(
      days.length > DENSE_DAYS ? "div.days.dense" : "div.days",
      { role: "img", "aria-label": label },
      h("span.peak", counted(most, "play")),
      days.map(column),
    ),
    h("figcaption.muted", caption),
  );
}
