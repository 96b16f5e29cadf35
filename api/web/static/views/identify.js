// Identifies clips that are dropped, chosen or recorded.

import { button, fill, h, percent } from "../parts/dom.js";
import { dropzone, optionsPanel, searchOptions } from "../parts/dropzone.js";
import { problemCard } from "../parts/jobs/card.js";
import { jobList } from "../parts/jobs/list.js";
import { clipKind } from "../parts/matches/clip-answer.js";
import { TICKS, record } from "../parts/recorder.js";

export default {
  name: "identify",
  section: "Identify",
  tab: "Identify",
  needs: "identify",
  title: "What is playing?",
  lead: "A few seconds are enough, even if they are faster, slower, higher or noisy.",
  create,
};

function create(session) {
  const [options, answers] = [searchOptions(), jobList("v1/identify", clipKind, session)];
  const quality = h("input", { type: "checkbox" });
  const takeFiles = (files) =>
    answers.send(files, { ...options.query(), quality: quality.checked, evidence: true });
  const microphone = recordButton(takeFiles, (error) =>
    answers.element.prepend(problemCard("Microphone", error.message)),
  );
  const content = [
    options.hint,
    dropzone({
      invitation: "Drop a clip here",
      choose: "Choose a clip",
      take: takeFiles,
      buttons: microphone.element,
      footer: microphone.meter,
    }),
    optionsPanel(options.labels, h("label", quality, "Estimate the clip's quality")),
    answers.element,
  ];

  function enter(_, signal) {
    options.refresh(signal);
    signal.addEventListener("abort", microphone.stop);
  }

  return { content, enter, takeFiles };
}

function recordButton(take, onError) {
  const label = h("span", "Record");
  const element = button("", [h("span.lamp"), label], toggle, { id: "record" });
  const meter = h("div.listening", { "aria-hidden": "true", hidden: true });
  let recording = null;

  function setState(on, text) {
    element.classList.toggle("on", on);
    label.textContent = text;
    meter.hidden = !on;
  }

  function onTick(tick, secondsLeft, level) {
    setState(true, `Stop (${secondsLeft} s)`);
    meter.children[tick].className = "heard";
    meter.children[tick].style.height = percent(level ** 2);
  }

  async function toggle() {
    if (recording) return recording.abort();
    recording = new AbortController();
    const ticks = Array.from({ length: TICKS }, () => h("i"));
    fill(meter, ticks);
    try {
      take([await record(recording.signal, onTick)]);
    } catch (error) {
      onError(error);
    } finally {
      recording = null;
      setState(false, "Record");
    }
  }

  return { element, meter, stop: () => recording?.abort() };
}
