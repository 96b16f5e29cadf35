// A card that shows one file's job: its progress, and then its answer or what went wrong.

import { runJob } from "../service/jobs.js";
import { button, fill, h } from "./dom.js";
import { problemNotice } from "./notices.js";

const STAGES = { uploading: "Uploading", queued: "Waiting for a worker", running: "Listening" };
// More cards than this are of no use to a person, and each holds a picture.
const MOST_FILES = 50;

/** Puts a card for each file at the top of `list`. The options are those of `jobCard`. */
export function addCards(list, files, options) {
  const cards = files.slice(0, MOST_FILES).map((file) => jobCard(file, options));
  if (!files.length) cards.push(problemCard("Folder", "There are no audio files in there."));
  if (files.length > MOST_FILES) {
    const advice = "For more at once, use the command line.";
    cards.unshift(
      problemCard("Too many files", `Only the first ${MOST_FILES} files were taken. ${advice}`),
    );
  }
  list.prepend(...cards);
}

export function problemCard(title, message) {
  return frame(title, h("div.card-body", problemNotice({ message })), () => {});
}

/** `render(job, file, signal)` gives the answer's elements. `signal` aborts when the card goes. */
function jobCard(file, { path, query, render, advise }) {
  const controller = new AbortController();
  const { signal } = controller;
  const body = h("div.card-body");
  const card = frame(file.name, body, () => controller.abort());

  async function run() {
    const [stage, bar] = [
      h("span.muted", STAGES.uploading),
      h("progress", { "aria-label": "Progress" }),
    ];
    const cancel = button(".quiet", "Cancel", () => card.querySelector(".close").click());
    fill(body, h("div.working", { "aria-live": "off" }, stage, bar, cancel));
    const onProgress = (name, share) => {
      stage.textContent = STAGES[name];
      if (share) bar.value = share;
      else bar.removeAttribute("value");
    };
    try {
      fill(body, render(await runJob(path, file, { query, signal, onProgress }), file, signal));
    } catch (problem) {
      fill(body, problemNotice(problem, run), advise?.(problem, file));
    }
  }

  run();
  return card;
}

function frame(title, body, onClose) {
  const close = () => {
    onClose();
    card.closest("section").querySelector("h1").focus({ preventScroll: true });
    card.remove();
  };
  const card = h(
    "article.card",
    h(
      "header",
      h("bdi.muted", title),
      button(".quiet.close", "×", close, { "aria-label": `Close ${title}` }),
    ),
    body,
  );
  return card;
}
