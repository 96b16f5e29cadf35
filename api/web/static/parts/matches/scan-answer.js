// The answer to a scan: its timeline, and that timeline in the formats that other programs read.

import { jobPath } from "../../service/jobs.js";
import { downloadButtons } from "../actions.js";
import { h } from "../dom.js";
import { emptyState, warningNotices } from "../notices.js";
import { createPlayer } from "../player.js";
import { clock, counted } from "../words.js";
import { cueSheetButtons } from "./cue-sheet.js";
import { isUncertain, withoutTies } from "./doubts.js";
import { timeline } from "./timeline.js";

const FORMATS = {
  csv: "CSV",
  json: "JSON",
  cue: "CUE file (CD)",
  audacity: "Audacity labels",
  pexeso: "Pexeso matches",
};
const SUFFIXES = { audacity: ".txt", pexeso: "-matches.csv", cuesheet: ".cuesheet.csv" };

export const scanKind = { noun: "recording", answer, gist };

function answer({ id, name, result }, file, signal) {
  const { matches, duration, warnings } = result;
  if (!matches.length) {
    const advice = `No track of the catalog plays in these ${clock(duration)}.`;
    return [emptyState("Nothing found", advice), warningNotices(warnings)];
  }
  const { chart, list, moveTo, allowPlaying } = timeline(result);
  const hint = h("p.muted");
  const onReady = (playFrom) => {
    hint.textContent = "Choose a play to listen from its start.";
    allowPlaying(playFrom);
  };
  const fileOf = (format) => ({
    name: name.replace(/\.\w{1,5}$/, "") + (SUFFIXES[format] ?? `.${format}`),
    path: `${jobPath(id)}/download`,
    query: { format },
  });
  return [
    h("div.verdict", h("div", h("h2", gist(result)), hint)),
    warningNotices(warnings),
    chart,
    createPlayer(file, signal, { onReady, onTime: moveTo }),
    list,
    downloadButtons(FORMATS, fileOf, cueSheetButtons(result.timecode, fileOf)),
  ];
}

function gist({ matches, duration }) {
  if (!matches.length) return h("span.muted", "Nothing found");
  const tracks = new Set(matches.map((match) => match.file_id)).size;
  const plays = withoutTies(matches);
  const uncertain = plays.filter(isUncertain).length;
  const found = `${counted(plays.length, "play")} of ${counted(tracks, "track")}`;
  return `${found} in ${clock(duration)}${uncertain ? `, ${uncertain} uncertain` : ""}`;
}
