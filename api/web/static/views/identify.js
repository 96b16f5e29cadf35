// Identifies clips that are dropped, chosen or recorded.

import { onAddress } from "../parts/address.js";
import { button, byId, fill, h, percent } from "../parts/dom.js";
import { evidencePicture } from "../parts/evidence.js";
import { onChoose } from "../parts/files.js";
import { addCards, problemCard } from "../parts/job-card.js";
import { emptyState, warningNotices } from "../parts/notices.js";
import { createPlayer } from "../parts/player.js";
import { prepare } from "../parts/readiness.js";
import { TICKS, record } from "../parts/recorder.js";
import { certainty, changes, clock, creditsOf, titleOf } from "../parts/words.js";
import * as scan from "./scan.js";

let recording = null;

export const enter = () => prepare("identify");
export const leave = () => recording?.abort();

export function takeFiles(files) {
  const query = {
    engine: byId("identify-engine").value,
    effort: byId("identify-effort").value,
    quality: byId("quality").checked,
    evidence: true,
  };
  addCards(byId("answers"), files, { path: "v1/identify", query, render, advise });
}

function render({ result }, file, signal) {
  const [best, ...others] = result.matches;
  const picture = result.evidence && evidencePicture(result.evidence, (s) => player.playFrom(s));
  const player = createPlayer(file, signal, (seconds) => picture?.moveTo(seconds));
  if (!best) {
    const advice =
      "Nothing in the catalog sounds like this. If it should, try a longer or clearer clip.";
    return [emptyState("No match", advice), warningNotices(result.warnings), player.element];
  }
  return [
    h(
      "div.verdict",
      h("div", h("h2", sentence(best)), h("p.muted", h("bdi", creditsOf(best)))),
      h(
        "p.certainty",
        h("strong", certainty(best.score)),
        h("span", `score ${best.score.toFixed(2)}`),
      ),
    ),
    picture?.element,
    facts(best),
    warningNotices(result.warnings),
    others.length > 0 &&
      h(
        "div.others",
        h("h3", "Also matches"),
        h(
          "ul",
          others.map((match) =>
            h("li", h("span", sentence(match)), h("span.muted", `score ${match.score.toFixed(2)}`)),
          ),
        ),
      ),
    player.element,
  ];
}

/** "1:03 into Battle, 8% faster, same pitch" */
function sentence(match) {
  return [
    `${clock(match.position)} into `,
    h("bdi.title", titleOf(match)),
    ", ",
    h("span", changes(match)),
  ];
}

function facts(match) {
  const { quality } = match;
  const elsewhere = match.occurrences.filter((each) => Math.abs(each - match.position) > 0.5);
  const entries = [
    ["Clip", `${clock(match.query_start)} – ${clock(match.query_end)}`],
    [`Track ${match.file_id}`, `${clock(match.position)} – ${clock(match.reference_end)}`],
    elsewhere.length > 0 && ["Also fits at", elsewhere.map(clock).join(", ")],
    ["Tempo", `× ${match.tempo_scale.toFixed(3)}`],
    ["Pitch", `× ${match.pitch_scale.toFixed(3)}`],
    ["Engine", match.engine],
    quality && ["Quality", `${quality.grade}, ${Math.round(quality.snr_db)} dB SNR`],
  ];
  return h(
    "dl.facts",
    entries.filter(Boolean).map(([term, text]) => h("div", h("dt", term), h("dd", text))),
  );
}

/** A file that is too long for identifying is what a scan is for. */
function advise(problem, file) {
  const scanIt = () => {
    location.hash = "scan";
    scan.takeFiles([file]);
  };
  return (
    problem.type?.endsWith(":limit-exceeded") &&
    h("p", button(".primary", "Scan it instead", scanIt))
  );
}

async function toggleRecording() {
  if (recording) return recording.abort();
  recording = new AbortController();
  const meter = fill(
    byId("listening"),
    Array.from({ length: TICKS }, () => h("i")),
  );
  const setState = (on, label) => {
    byId("record").classList.toggle("on", on);
    byId("record-label").textContent = label;
    meter.hidden = !on;
  };
  try {
    const file = await record(recording.signal, (tick, secondsLeft, level) => {
      setState(true, `Stop (${secondsLeft} s)`);
      meter.children[tick].className = "heard";
      meter.children[tick].style.height = percent(level ** 2);
    });
    takeFiles([file]);
  } catch (error) {
    byId("answers").prepend(problemCard("Microphone", error.message));
  } finally {
    recording = null;
    setState(false, "Record");
  }
}

onAddress("identify-address", takeFiles);
onChoose("choose-clip", "clip-input", takeFiles);
byId("record").addEventListener("click", toggleRecording);
