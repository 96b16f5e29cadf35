// The airplay report: totals, a chart of the days, a ranking, and its download.

import { downloadButtons } from "../parts/actions.js";
import { definitions, h, percent, redraw, row, select, table } from "../parts/dom.js";
import { liveRegion } from "../parts/live.js";
import { emptyState } from "../parts/notices.js";
import { dayChart, dayName } from "../parts/stations/day-chart.js";
import { counted, creditsOf, isoDay, length, percentage, titleOf } from "../parts/words.js";
import { request } from "../service/http.js";
import { keepInAddress } from "../shell/address.js";

export default {
  name: "report",
  section: "Streams",
  tab: "Report",
  needs: "read",
  title: "Airplay report",
  lead: "See how often your tracks aired, and how much of the time the stations were heard.",
  create,
};

const PATH = "v1/reports/airplay";
const REFRESH_MS = 30_000;
const MOST_ROWS = 100;
const GROUPINGS = { track: "By track", stream: "By station", day: "By day" };
const HEADINGS = { track: "Track", stream: "Station", day: "Day" };
const PERIODS = {
  month: "This month",
  "last-month": "Last month",
  week: "Last 7 days",
  today: "Today",
  custom: "Other days",
};
// The first and the last day, as a year, a month and a day from those of today.
const DAYS = {
  month: (y, m, d) => [new Date(y, m, 1), new Date(y, m, d)],
  "last-month": (y, m) => [new Date(y, m - 1, 1), new Date(y, m, 0)],
  week: (y, m, d) => [new Date(y, m, d - 6), new Date(y, m, d)],
  today: (y, m, d) => [new Date(y, m, d), new Date(y, m, d)],
};

function create() {
  const choices = {
    period: select(PERIODS, "month", { "aria-label": "Period" }),
    from: h("input", { type: "date", "aria-label": "First day" }),
    to: h("input", { type: "date", "aria-label": "Last day" }),
    stream: h("select", { "aria-label": "Stations in the report" }),
    by: select(GROUPINGS, "track", { "aria-label": "Group by" }),
  };
  const form = h("form.pickers", { onchange }, Object.values(choices));
  const figures = h("div.card-body");
  const live = liveRegion(figures, REFRESH_MS, load);
  // The menu of stations may not be filled yet when the address names one.
  let streamId = "";

  function selection() {
    const [today, days] = [new Date(), DAYS[choices.period.value]];
    if (days) {
      const both = days(today.getFullYear(), today.getMonth(), today.getDate());
      [choices.from.value, choices.to.value] = both.map(isoDay);
    }
    const [first, last] = [choices.from.value, choices.to.value];
    if (!first || !last) throw new Error("Choose the first and the last day.");
    if (first > last) throw new Error("The first day must not be after the last day.");
    if (first > isoDay(today)) throw new Error("The first day must not be in the future.");
    const end = new Date(`${last}T12:00`);
    end.setDate(end.getDate() + 1);
    return {
      from: first,
      // Hours that are still to come would count as not heard.
      to: last < isoDay(today) ? isoDay(end) : null,
      timezone: Intl.DateTimeFormat().resolvedOptions().timeZone,
      stream: streamId,
      by: choices.by.value,
    };
  }

  async function load(signal) {
    const get = (path, query) => request("GET", path, { query, signal });
    const query = selection();
    const [{ streams }, days, grouped] = await Promise.all([
      get("v1/streams", { removed: true }),
      get(PATH, { ...query, by: "day" }),
      query.by !== "day" && get(PATH, query),
    ]);
    const names = new Map(streams.map((each) => [each.id, nameOf(each)]));
    const option = ([value, name]) => h("option", { value }, name);
    redraw(choices.stream, [...names], () => [["", "All stations"], ...names].map(option));
    choices.stream.value = streamId;
    const report = grouped || days;
    redraw(figures, [query, report.rows, days.rows], () => [
      totals(report),
      dayChart(days.rows),
      ranking(report, names),
      downloadButtons({ csv: "CSV", json: "JSON" }, (format) => ({
        name: `airplay-by-${query.by}-${query.from}-to-${choices.to.value}.${format}`,
        path: PATH,
        query: { ...query, format },
      })),
    ]);
  }

  function onchange({ target }) {
    if (target.type === "date") choices.period.value = "custom";
    if (target === choices.stream) streamId = target.value;
    const values = Object.entries(choices).map(([name, { value }]) => [name, value]);
    keepInAddress(Object.fromEntries(values));
    live.reload();
  }

  function enter({ query }, signal) {
    for (const [name, control] of Object.entries(choices)) {
      if (query.has(name)) control.value = query.get(name);
      if (control.selectedIndex < 0) control.selectedIndex = 0;
    }
    streamId = query.get("stream") ?? choices.stream.value;
    live.watch(signal);
  }

  return { content: h("div.card.report", form, live.element), enter };
}

const nameOf = ({ name, state }) => (state === "removed" ? `${name} (removed)` : name);

function totals({ plays, uncertain, seconds, streams, heard }) {
  const note = "Uncertain plays are counted apart, and are not part of the plays or the airtime.";
  return [
    definitions("totals", [
      ["Plays", plays.toLocaleString("en")],
      uncertain > 0 && ["Uncertain", uncertain.toLocaleString("en")],
      ["Airtime", length(seconds)],
      ["Stations", String(streams.length)],
      ["Period heard", percentage(heard ?? 0)],
    ]),
    uncertain > 0 && h("p.muted", note),
  ];
}

function ranking({ by, rows }, stationNames) {
  if (!rows.length) return emptyState("No plays", "No track of the catalog played in this period.");
  const most = Math.max(1, ...rows.slice(0, MOST_ROWS).map(({ plays }) => plays));
  const subject = (each) =>
    by === "track"
      ? [h("bdi.title", titleOf(each)), h("bdi.credits", creditsOf(each))]
      : [
          h("bdi.title", by === "day" ? dayName(each.day) : stationNames.get(each.stream_id)),
          h("span.credits", `${percentage(each.heard ?? 0)} heard`),
        ];
  const line = (each) =>
    row({
      track: [
        subject(each),
        each.uncertain > 0 && h("span.credits", `${each.uncertain} uncertain`),
      ],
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
