// The answer of a search for duplicates: groups of tracks that share audio.

import { h, percent, row, table } from "../dom.js";
import { emptyState } from "../notices.js";
import { clock, counted, creditsOf, percentage } from "../words.js";

const COLUMNS = { track: "Track", bar: "", count: "In common", length: "Length" };

export function duplicateGroups({ result: { groups } }) {
  if (!groups.length) return emptyState("No duplicates", "No two tracks share audio.");
  return [
    h("h2", `Found ${counted(groups.length, "group")} of tracks that share audio`),
    groups.map(({ tracks }) => table("ranking", COLUMNS, tracks.map(rowOf))),
  ];
}

function rowOf(track) {
  const credits = [`Track ${track.file_id}`, creditsOf({ ...track, metadata: {} })];
  return row({
    track: [h("bdi.title", track.name), h("bdi.credits", credits.filter(Boolean).join(" · "))],
    bar: h("i", { style: { width: percent(track.share) } }),
    count: percentage(track.share),
    length: clock(track.duration),
  });
}
