// Cards that show jobs: their progress, and then their answer or what went wrong.
//
// A `kind` says how answers are shown:
//   noun                        What one of its files is called, such as "clip".
//   answer(job, file, signal)   The elements of the whole answer.
//   gist(result)                The answer in one line.
//   advise(problem, file)       Optional: a way forward after a problem.

import { addressOf } from "../../shell/address.js";
import { button, closeButton, fill, h } from "../dom.js";
import { problemNotice } from "../notices.js";
import { counted } from "../words.js";
import { STAGES } from "./task.js";

/** The progress of a task, and later its answer. `signal` aborts when this is no longer shown. */
export function taskBody(task, kind, signal, onCancel) {
  const [stage, bar] = [h("span.muted"), h("progress", { "aria-label": "Progress" })];
  const cancel = button(".quiet", "Cancel", onCancel);
  const working = h("div.working", { "aria-live": "off" }, stage, bar, cancel);
  const body = h("div.card-body");

  function draw() {
    const { problem, job, file, share } = task;
    if (signal.aborted) return;
    if (task.stage) {
      if (!working.parentNode) fill(body, working);
      stage.textContent = STAGES[task.stage];
      if (share) bar.value = share;
      else bar.removeAttribute("value");
    } else if (problem) {
      const retry = (file || !job?.finished_at) && (() => task.run());
      fill(body, problemNotice(problem, retry), file && kind.advise?.(problem, file));
    } else fill(body, kind.answer(job, file, signal));
  }

  task.listeners.push(draw);
  draw();
  return body;
}

export function taskCard(task, kind, signal, close) {
  return frame(task.name, close, jobLink(task), taskBody(task, kind, signal, close));
}

/** Several files as one card, with a line for each that opens to its answer. */
export function summaryCard(tasks, kind, signal, close) {
  const tally = h("h2", { role: "status" });
  const count = (test) => tasks.filter(test).length;

  function drawTally() {
    const ended = (task) => !task.stage && !task.problem;
    const parts = [
      [count((task) => ended(task) && task.job.result.matches.length), "with a match"],
      [count((task) => ended(task) && !task.job.result.matches.length), "without a match"],
      [count((task) => task.problem), "failed"],
      [count((task) => task.stage), "to go"],
    ];
    const text = parts.flatMap(([number, words]) => (number ? `${number} ${words}` : []));
    if (tally.textContent !== text.join(", ")) tally.textContent = text.join(", ");
  }

  for (const task of tasks) task.listeners.push(drawTally);
  drawTally();
  const lines = tasks.map((task) => summaryLine(task, kind, signal));
  return frame(counted(tasks.length, kind.noun), close, null, [tally, h("div.lines", lines)]);
}

export function problemCard(title, message) {
  const body = h("div.card-body", problemNotice({ message }));
  const card = frame(title, () => card.remove(), null, body);
  return card;
}

function summaryLine(task, kind, signal) {
  const gist = h("span.gist");
  const line = h("details", h("summary", h("bdi.file", task.name), gist));
  // An answer holds a picture and a player, so it is built only when it is opened.
  const open = () =>
    line.append(
      taskBody(task, kind, signal, () => task.cancel()),
      jobLink(task),
    );
  line.addEventListener("toggle", open, { once: true });

  function draw() {
    if (task.stage) fill(gist, h("span.muted", STAGES[task.stage]));
    else if (task.problem) fill(gist, h("span.fault", task.problem.message));
    else fill(gist, kind.gist(task.job.result));
  }

  task.listeners.push(draw);
  draw();
  return line;
}

function jobLink(task) {
  const link = h("a.job-link", { title: "This job's own address, to keep or to share" }, "Link");
  const draw = () => Object.assign(link, { hidden: !task.id, href: addressOf("job", task.id) });
  task.listeners.push(draw);
  return draw();
}

function frame(title, close, link, body) {
  const header = h("header", h("bdi.muted", title), link, closeButton(`Close ${title}`, close));
  return h("article.card", header, body);
}
