// The airplay report: totals, a chart of the days, a ranking, and its download.

import { request } from "../../service/http.js";
import { byId, fill, h, percent, row, table } from "../dom.js";
import { emptyState, problemNotice } from "../notices.js";
import { saveAs } from "../saving.js";
import { counted, creditsOf, isoDay, length, titleOf } from "../words.js";

const PATH = "v1/reports/airplay";
const REFRESH_MS = 30_000;
const MOST_ROWS = 100;
const MOST_LABELS = 7;
const HEADINGS = { track: "Track", stream: "Station", day: "Day" };
// The first and the last day, as a year, a month and a day from those of today.
const PRESETS = {
  month: (y, m, d) => [new Date(y, m, 1), new Date(y, m, d)],
  "last-month": (y, m) => [new Date(y, m - 1, 1), new Date(y, m, 0)],
  week: (y, m, d) => [new Date(y, m, d - 6), new Date(y, m, d)],
  today: (y, m, d) => [new Date(y, m, d), new Date(y, m, d)],
};

let [loading, loadedAt, offered, drawn] = [null, 0, "", ""];

/** Offers these streams as a choice, and reloads the report if it has aged. */
export function showReport(streams) {
  const names = JSON.stringify(streams.map(({ id, name }) => [id, name]));
  if (names === offered && Date.now() - loadedAt < REFRESH_MS) return;
  if (names !== offered) {
    const chosen = byId("report-stream").value;
    const option = ({ id, name }) => h("option", { value: id, selected: `${id}` === chosen }, name);
    fill(byId("report-stream"), [{ id: "", name: "All stations" }, ...streams].map(option));
  }
  offered = names;
  if (streams.length) byId("report").hidden = false;
  load();
}

function selection() {
  const [today, preset] = [new Date(), PRESETS[byId("report-period").value]];
  if (preset) {
    const days = preset(today.getFullYear(), today.getMonth(), today.getDate());
    [byId("report-from").value, byId("report-to").value] = days.map(isoDay);
  }
  const end = new Date(`${byId("report-to").value}T12:00`);
  const endsLater = !(isoDay(end) < isoDay(today));
  end.setDate(end.getDate() + 1);
  return {
    from: byId("report-from").value,
    // Hours that are still to come would count as not heard.
    to: endsLater ? null : isoDay(end),
    timezone: Intl.DateTimeFormat().resolvedOptions().timeZone,
    stream: byId("report-stream").value,
    by: byId("report-by").value,
  };
}

async function load() {
  loading?.abort();
  const { signal } = (loading = new AbortController());
  const query = selection();
  loadedAt = Date.now();
  try {
    const days = await request("GET", PATH, { query: { ...query, by: "day" }, signal });
    const report = query.by === "day" ? days : await request("GET", PATH, { query, signal });
    if (signal.aborted) return;
    // Removed stations still have a report.
    if (report.streams.length) byId("report").hidden = false;
    fill(byId("report-summary"), totals(report), chart(days.rows));
    if (drawn !== JSON.stringify(report.rows)) fill(byId("report-rows"), ranking(report));
    drawn = JSON.stringify(report.rows);
  } catch (problem) {
    if (signal.aborted) return;
    fill(byId("report-summary"), problemNotice(problem, load));
    fill(byId("report-rows"), (drawn = ""));
  }
}

const share = (value) => value.toLocaleString("en", { style: "percent", maximumFractionDigits: 1 });
const dayName = (day) =>
  new Date(`${day}T12:00`).toLocaleDateString([], { day: "numeric", month: "short" });

function totals({ plays, seconds, streams }) {
  const heard = streams.reduce((sum, each) => sum + each.heard, 0) / (streams.length || 1);
  const entries = {
    Plays: plays.toLocaleString("en"),
    Airtime: length(seconds),
    Stations: String(streams.length),
    "Period heard": share(heard),
  };
  return h(
    "dl.totals",
    Object.entries(entries).map(([term, text]) => h("div", h("dt", term), h("dd", text))),
  );
}

function chart(days) {
  const most = Math.max(1, ...days.map(({ plays }) => plays));
  const every = Math.ceil(days.length / MOST_LABELS);
  const column = ({ day, plays, heard }, index) =>
    h(
      "div.day",
      { title: `${dayName(day)}: ${counted(plays, "play")}, ${share(heard)} heard` },
      h("div.column", h("i", { style: { height: percent(plays / most) } })),
      h("div.coverage", h("i", { style: { width: percent(heard) } })),
      index % every === 0 && h("span", dayName(day)),
    );
  const label = `Plays per day, up to ${most}. Grouping by day gives the figures.`;
  return h(
    "figure",
    h(
      days.length > 62 ? "div.days.dense" : "div.days",
      { role: "img", "aria-label": label },
      h("span.peak", counted(most, "play")),
      days.map(column),
    ),
    h("figcaption.muted", "Plays per day. The line under a day shows how much of it was heard."),
  );
}

function ranking({ by, rows }) {
  if (!rows.length) return emptyState("No plays", "No track of the catalog played in this period.");
  const most = Math.max(1, ...rows.slice(0, MOST_ROWS).map(({ plays }) => plays));
  const subject = (each) =>
    by === "track"
      ? [h("bdi.title", titleOf(each)), h("bdi.credits", creditsOf(each))]
      : [
          h("bdi.title", each.name ?? dayName(each.day)),
          h("span.credits", `${share(each.heard)} heard`),
        ];
  const line = (each) =>
    row({
      track: subject(each),
      bar: h("i", { style: { width: percent(each.plays / most) } }),
      count: each.plays.toLocaleString("en"),
      length: length(each.seconds),
    });
  const columns = { track: HEADINGS[by], bar: "", count: "Plays", length: "Airtime" };
  const lines = rows.slice(0, MOST_ROWS).map(line);
  const rest = rows.length - MOST_ROWS;
  return [
    h("div.scrolling", { tabindex: 0 }, table("ranking", columns, lines)),
    rest > 0 && h("p.muted", `The download has ${counted(rest, "more row")}.`),
  ];
}

for (const format of ["csv", "json"]) {
  byId(`report-${format}`).addEventListener("click", () => {
    const query = { ...selection(), format };
    const name = `airplay-by-${query.by}-${query.from}-to-${byId("report-to").value}.${format}`;
    saveAs(name, PATH, query, byId("report-trouble"));
  });
}
byId("report-form").addEventListener("change", ({ target }) => {
  if (target.type === "date") byId("report-period").value = "custom";
  if (target.value || target.type !== "date") load();
});
