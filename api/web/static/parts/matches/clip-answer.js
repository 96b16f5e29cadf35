// The answer to a clip: the best match in words, its evidence, and the other matches.

import { handOver } from "../../shell/views.js";
import { button, definitions, h } from "../dom.js";
import { emptyState, warningNotices } from "../notices.js";
import { createPlayer } from "../player.js";
import { changes, clock, creditsOf, span, titleOf } from "../words.js";
import { certaintyOf, doubtAbout, heardSeconds, statusBadge, stretchesOf } from "./doubts.js";
import { evidencePicture } from "./evidence.js";

export const clipKind = { noun: "clip", answer, gist, advise };

function answer({ result }, file, signal) {
  const [best, ...others] = result.matches;
  const picture = result.evidence && evidencePicture(result.evidence);
  const player = createPlayer(file, signal, {
    onReady: (playFrom) => picture?.onSeek(playFrom),
    onTime: (seconds) => picture?.moveTo(seconds),
  });
  if (!best) {
    const advice =
      "Nothing in the catalog sounds like this. If it should, try a longer or clearer clip.";
    return [emptyState("No match", advice), warningNotices(result.warnings), player];
  }
  const doubt = doubtAbout(best, others);
  return [
    h(
      "div.verdict",
      h("div", h("h2", sentence(best)), h("p.muted", h("bdi", creditsOf(best)))),
      h(
        doubt ? "p.certainty.doubtful" : "p.certainty",
        h("strong", certaintyOf(best)),
        h("span", `score ${best.score.toFixed(2)}`),
      ),
    ),
    doubt && h("div.notice", h("p", doubt)),
    warningNotices(result.warnings),
    picture?.element,
    facts(best),
    stretchList(best),
    others.length > 0 && h("div.others", h("h3", "Also matches"), h("ul", others.map(otherMatch))),
    player,
  ];
}

function gist({ matches: [best] }) {
  if (!best) return h("span.muted", "No match");
  return [h("bdi.title", titleOf(best)), ` at ${clock(best.position)} `, statusBadge(best)];
}

/** Offers to scan a file that is too long to identify. */
function advise(problem, file) {
  const scanIt = () => handOver("scan", [file]);
  return problem.code === "limit-exceeded" && h("p", button(".primary", "Scan it instead", scanIt));
}

/** "1:03 into Battle, 8% faster, same pitch" */
function sentence(match) {
  const title = h("bdi.title", titleOf(match));
  return [`${clock(match.position)} into `, title, ", ", h("span", changes(match))];
}

const otherMatch = (match) =>
  h(
    "li",
    h("span", sentence(match), " ", h("bdi.credits", creditsOf(match)), " ", statusBadge(match)),
    h("span.muted", `score ${match.score.toFixed(2)}`),
  );

function facts(match) {
  const { quality } = match;
  const elsewhere = match.occurrences.filter((each) => Math.abs(each - match.position) > 0.5);
  return definitions("facts", [
    ["Clip", span(match.query_start, match.query_end)],
    [`Track ${match.file_id}`, span(match.position, match.reference_end)],
    ["Heard for", clock(heardSeconds(match))],
    elsewhere.length > 0 && ["Also fits at", elsewhere.map(clock).join(", ")],
    ["Tempo", `× ${match.tempo_scale.toFixed(3)}`],
    ["Pitch", `× ${match.pitch_scale.toFixed(3)}`],
    ["Engine", match.engine],
    quality && ["Quality", `${quality.grade}, ${Math.round(quality.snr_db)} dB SNR`],
  ]);
}

function stretchList(match) {
  const stretches = stretchesOf(match);
  const line = ({ query_start: startS, query_end: endS, position }) =>
    h("li", `${span(startS, endS)} of the clip plays the track from ${clock(position)}.`);
  const heading = h("h3", `The track is heard in ${stretches.length} stretches`);
  return stretches.length > 1 && h("div.others.stretches", heading, h("ul", stretches.map(line)));
}
