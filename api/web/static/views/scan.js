// Scans long recordings, and offers each timeline in the formats that other programs read.

import { onAddress } from "../parts/address.js";
import { button, byId, h } from "../parts/dom.js";
import { onChoose } from "../parts/files.js";
import { addCards } from "../parts/job-card.js";
import { emptyState, warningNotices } from "../parts/notices.js";
import { createPlayer } from "../parts/player.js";
import { prepare } from "../parts/readiness.js";
import { saveAs } from "../parts/saving.js";
import { timeline } from "../parts/timeline.js";
import { clock, counted } from "../parts/words.js";

const DOWNLOADS = [
  { format: "csv", label: "CSV", suffix: ".csv" },
  { format: "json", label: "JSON", suffix: ".json" },
  { format: "cue", label: "CUE sheet", suffix: ".cue" },
  { format: "audacity", label: "Audacity labels", suffix: ".txt" },
  { format: "pexeso", label: "Pexeso matches", suffix: "-matches.csv" },
];

export const enter = () => prepare("scan");

export function takeFiles(files) {
  addCards(byId("scans"), files, {
    path: "v1/scan",
    query: { engine: byId("scan-engine").value, effort: byId("scan-effort").value },
    render,
  });
}

function render({ id, result }, file, signal) {
  const { matches, duration, warnings } = result;
  if (!matches.length) {
    const advice = `No track of the catalog plays in these ${clock(duration)}.`;
    return [emptyState("Nothing found", advice), warningNotices(warnings)];
  }
  const { chart, list, moveTo } = timeline(result, (seconds) => player.playFrom(seconds));
  const player = createPlayer(file, signal, moveTo);
  const tracks = new Set(matches.map((match) => match.file_id)).size;
  return [
    h(
      "div.verdict",
      h(
        "div",
        h(
          "h2",
          `${counted(matches.length, "play")} of ${counted(tracks, "track")} in ${clock(duration)}`,
        ),
        !file.url && h("p.muted", "Click a segment to listen from its start."),
      ),
    ),
    chart,
    player.element,
    h("div.scrolling", list),
    warningNotices(warnings),
    downloads(id, file.name.replace(/\.\w{1,5}$/, "")),
  ];
}

function downloads(jobId, stem) {
  const trouble = h("div");
  const save = ({ format, suffix }) =>
    saveAs(stem + suffix, `v1/jobs/${jobId}/download`, { format }, trouble);
  const buttons = DOWNLOADS.map((each) => button(".small", each.label, () => save(each)));
  return [
    h(
      "div.downloads",
      { role: "group", "aria-label": "Download" },
      h("span.muted", "Download"),
      buttons,
    ),
    trouble,
  ];
}

onAddress("scan-address", takeFiles);
onChoose("choose-recording", "recording-input", takeFiles);
