// The airplay report of all tracks or of one: totals, a chart of the days, a ranking, and downloads.

import { actionButton, downloadButtons, saveFile } from "../parts/actions.js";
import { definitions, h, percent, redraw, row, select, table } from "../parts/dom.js";
import { liveRegion } from "../parts/live.js";
import { emptyState } from "../parts/notices.js";
import { dayChoices } from "../parts/reports/days.js";
import { listStations, stationNames } from "../parts/reports/stations.js";
import { dayChart, dayName } from "../parts/stations/day-chart.js";
import { counted, creditsOf, length, ownZone, percentage, titleOf } from "../parts/words.js";
import { request } from "../service/http.js";
import { addressOf, keepInAddress } from "../shell/address.js";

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
const FORMATS = { xlsx: "Excel", csv: "CSV", json: "JSON" };
const HEADINGS = { track: "Track", stream: "Station", day: "Day" };

function create() {
  const days = dayChoices();
  const choices = {
    ...days.controls,
    stream: h("select", { "aria-label": "Stations in the report" }),
    by: select(GROUPINGS, "track", { "aria-label": "Group by" }),
  };
  const form = h("form.pickers", { onchange }, Object.values(choices));
  const figures = h("div.card-body");
  const live = liveRegion(figures, REFRESH_MS, load);
  // The menu of stations may not be filled yet when the address names one.
  let [streamId, fileId] = ["", ""];

  async function load(signal) {
    const filters = { ...days.chosen(), timezone: ownZone(), stream: streamId, file_id: fileId };
    const by = choices.by.value;
    const get = (grouping) => request("GET", PATH, { query: { ...filters, by: grouping }, signal });
    const [names, daily, grouped, tracks] = await Promise.all([
      stationNames(signal),
      get("day"),
      by !== "day" && get(by),
      fileId && by !== "track" && get("track"),
    ]);
    listStations(choices.stream, names, streamId);
    const report = grouped || daily;
    const period = `${filters.from}-to-${choices.to.value}`;
    const reportFile = (format) => ({
      name: `airplay-by-${by}-${period}.${format}`,
      path: PATH,
      query: { ...filters, by, format },
    });
    const proof = { name: `proof-${period}.xlsx`, path: "v1/reports/proof" };
    const saveProof = () => saveFile({ ...proof, query: { ...filters, format: "xlsx" } });
    redraw(figures, [filters, by, report.rows, daily.rows], () => [
      fileId && trackHeading((tracks || report).rows[0], fileId, addressWith({})),
      totals(report),
      dayChart(daily.rows),
      ranking(report, names, (track) => addressWith({ track, by: "stream" })),
      downloadButtons(FORMATS, reportFile, actionButton(".small", "Proof of play", saveProof)),
    ]);
  }

  const values = () => ({
    ...Object.fromEntries(Object.entries(choices).map(([name, { value }]) => [name, value])),
    stream: streamId,
  });
  const addressWith = (more) => addressOf("report", null, { ...values(), by: "track", ...more });

  function onchange({ target }) {
    if (target === choices.stream) streamId = target.value;
    keepInAddress({ ...values(), track: fileId });
    live.reload();
  }

  function enter({ query }, signal) {
    for (const [name, control] of Object.entries(choices)) {
      if (query.has(name)) control.value = query.get(name);
      if (control.selectedIndex < 0) control.selectedIndex = 0;
    }
    streamId = query.get("stream") ?? choices.stream.value;
    fileId = query.get("track") ?? "";
    live.watch(signal);
  }

  return { content: h("div.card.report", form, live.element), enter };
}

/** `track` is missing if it did not play in the period. */
const trackHeading = (track, fileId, addressOfAll) =>
  h(
    "div",
    h("h2", h("bdi.title", track ? titleOf(track) : `Track ${fileId}`)),
    track && h("p.muted", h("bdi", creditsOf(track))),
    h("a.muted", { href: addressOfAll }, "Show all tracks"),
  );

function totals({ plays, uncertain, seconds, streams, heard }) {
  const note = "Uncertain plays are not included in the plays or the airtime.";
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

function ranking({ by, rows }, names, addressOfTrack) {
  if (!rows.length) return emptyState("No plays", "No track of the catalog played in this period.");
  const most = Math.max(1, ...rows.slice(0, MOST_ROWS).map(({ plays }) => plays));
  const subject = (each) =>
    by === "track"
      ? [
          h("a", { href: addressOfTrack(each.file_id) }, h("bdi.title", titleOf(each))),
          h("bdi.credits", creditsOf(each)),
        ]
      : [
          h("bdi.title", by === "day" ? dayName(each.day) : names.get(each.stream_id)),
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
