// A station's plays and outages as a list.

import { button, h, row, table } from "../dom.js";
import { doubtAbout, heardSeconds, statusBadge } from "../matches/doubts.js";
import { clock, creditsOf, length, percentage, timeOfDay, titleOf } from "../words.js";

const COLOURS = 6;
const COLUMNS = { when: "Time", track: "Track", length: "Heard", score: "Score" };
const ORIGINS = { rescan: "Found later", recording: "From a recording" };
const CAUSES = {
  unreachable: "The station could not be reached.",
  stalled: "The station was connected, but sent too little audio.",
  undecodable: "The station's audio could not be decoded.",
  silence: "The station was silent.",
  paused: "The station was paused.",
  "not-recorded": "The service was not recording.",
  "not-scanned": "The service recorded this, but did not scan it.",
};

export const causeOf = (outage) => CAUSES[outage.cause] ?? "The station was not heard.";

/** A track has the same colour on every station. */
export const colourOf = (track) => `.colour-${track.file_id % COLOURS}`;

/** `entries` are plays and outages. `name` is the table's class, and sets its buttons' ids apart. */
export function airedTable(name, entries, listen) {
  const rowOf = (each) => (each.cause ? outageRow(each) : playRow(name, each, entries, listen));
  return table(`aired.${name}`, COLUMNS, entries.map(rowOf));
}

function playRow(name, play, others, listen) {
  const attributes = {
    id: `${name}-${play.id}`,
    "aria-label": `Listen to ${titleOf(play)} at ${timeOfDay(play.start)}`,
  };
  const doubt = doubtAbout(play, others);
  const share = play.share != null && `${percentage(+play.share.toFixed(2))} of the track`;
  const cue = `.quiet.cue${colourOf(play)}`;
  return row({
    when: button(cue, timeOfDay(play.start), () => listen(play), attributes),
    track: [
      h("span", h("bdi.title", titleOf(play)), " ", statusBadge(play)),
      h("bdi.credits", [creditsOf(play), share, ORIGINS[play.origin]].filter(Boolean).join(" · ")),
      doubt && h("span.credits", doubt),
    ],
    length: clock(heardSeconds(play)),
    score: play.score.toFixed(2),
  });
}

function outageRow(outage) {
  const { start, end, ended_at: endedAt, kind } = outage;
  const track = endedAt ? causeOf(outage) : `${causeOf(outage)} This has not ended yet.`;
  const cells = { when: timeOfDay(start), track, length: length((end - start) / 1000), score: "" };
  return row(cells, { class: `missed ${kind}` });
}
