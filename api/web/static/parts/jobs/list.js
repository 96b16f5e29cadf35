// The cards of a view that sends jobs. They come back after a reload, until they are closed.

import { tabList } from "../../service/storage.js";
import { h } from "../dom.js";
import { problemCard, summaryCard, taskCard } from "./card.js";
import { Task } from "./task.js";

const MOST_FILES = 200;
const MOST_RESTORED_CARDS = 10;

/** Returns the `element`, and `send(files, query)`. `kind` is described in card.js. */
export function jobList(path, kind, session) {
  const element = h("div.stack", { "aria-live": "polite" });
  const kept = tabList(`quadprint-${path}`);

  function addCard(tasks, key = crypto.getRandomValues(new Uint32Array(2)).join("-")) {
    const shown = new AbortController();
    session.addEventListener("abort", () => shown.abort(), { signal: shown.signal });
    const others = (cards) => cards.filter((each) => each.key !== key);
    let keptIds = "";

    function keep() {
      const jobs = tasks.filter(({ id }) => id).map(({ id, name }) => ({ id, name }));
      const ids = jobs.map(({ id }) => id).join();
      if (shown.signal.aborted || ids === keptIds) return;
      keptIds = ids;
      kept.change((cards) => [...others(cards), { key, jobs }].slice(-MOST_RESTORED_CARDS));
    }

    function discard() {
      shown.abort();
      kept.change(others);
      card.remove();
    }

    function close() {
      for (const task of tasks) task.cancel();
      card.closest("section").querySelector("h1").focus({ preventScroll: true });
      discard();
    }

    const runs = tasks.map((task) => task.run());
    const card =
      tasks.length === 1
        ? taskCard(tasks[0], kind, shown.signal, close)
        : summaryCard(tasks, kind, shown.signal, close);
    for (const task of tasks) task.listeners.push(keep);
    element.prepend(card);
    // Jobs that have expired, or that another key sent, are not worth a card.
    const isGone = ({ problem }) => problem?.code === "job-not-found";
    Promise.all(runs).then(() => tasks.every(isGone) && discard());
  }

  function send(files, query) {
    const taskOf = (file) => new Task({ file, path, query, signal: session });
    if (files.length) addCard(files.slice(0, MOST_FILES).map(taskOf));
    else element.prepend(problemCard("Folder", "That folder holds no audio files."));
    if (files.length > MOST_FILES) {
      const text = `Only the first ${MOST_FILES} files were taken. The command line can take more.`;
      element.prepend(problemCard("Too many files", text));
    }
    element.firstChild.scrollIntoView({ block: "nearest" });
  }

  for (const { key, jobs } of kept.read()) {
    const tasks = jobs.map((job) => new Task({ ...job, signal: session }));
    addCard(tasks, key);
  }
  return { element, send };
}
