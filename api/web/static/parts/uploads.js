// Adds a batch of files to the catalog, a few at a time, under one progress bar.

import { runJob } from "../service/jobs.js";
import { button, fill, h } from "./dom.js";
import { problemNotice } from "./notices.js";
import { counted } from "./words.js";

const AT_ONCE = 4;
const UPLOAD_SHARE = 0.3;

/** Returns the batch's card. `onAdded` is called for each new or replaced track. */
export function uploadBatch(files, skipped, replace, onAdded) {
  const controller = new AbortController();
  const { signal } = controller;
  const tally = { added: 0, replaced: 0, known: 0, failed: 0 };
  const shares = new Map();
  const namesakes = new Map();
  for (const { name } of files) namesakes.set(name, namesakes.has(name));
  const finished = () => tally.added + tally.replaced + tally.known + tally.failed;
  const status = h("strong", { role: "status" });
  const bar = h("progress", { max: files.length || 1, value: 0, "aria-label": "Files added" });
  const top = h(
    "div.working",
    status,
    bar,
    button(".quiet", "Stop", () => controller.abort()),
  );
  const current = h("bdi.muted.current");
  const remarks = h("ul.remarks");
  const card = h("article.card.batch", top, current, remarks);
  let [next, obstacle] = [0, null];

  function showProgress() {
    const text = `Adding ${Math.min(finished() + 1, files.length)} of ${counted(files.length, "file")}`;
    if (status.textContent !== text) status.textContent = text;
    bar.value = [...shares.values()].reduce((sum, share) => sum + share, finished());
    current.textContent = [...shares.keys()].map((file) => file.name).join(", ");
  }

  async function add(file) {
    const remark = (kind, text) =>
      remarks.append(h(`li.${kind}`, h("bdi", file.name), " ", h("span", text)));
    const onProgress = (stage, share) => {
      shares.set(
        file,
        stage === "uploading" ? share * UPLOAD_SHARE : UPLOAD_SHARE + share * (1 - UPLOAD_SHARE),
      );
      showProgress();
    };
    try {
      if (replace && namesakes.get(file.name))
        throw new Error("Another file has this name too, so each would replace the other.");
      const query = { replace: replace || null };
      const { result } = await runJob("v1/tracks", file, { query, signal, onProgress });
      tally[result.created ? "added" : result.replaced ? "replaced" : "known"]++;
      for (const warning of result.warnings ?? []) remark("warning", warning);
      if (result.created || result.replaced) onAdded();
    } catch (problem) {
      if (signal.aborted) return;
      // Every other file would fail in the same way.
      if (problem.passing || [401, 403, 507].includes(problem.status)) {
        obstacle = problem;
        controller.abort();
        return;
      }
      tally.failed++;
      remark("failure", problem.message);
    } finally {
      shares.delete(file);
    }
  }

  async function work() {
    while (next < files.length && !signal.aborted) {
      showProgress();
      await add(files[next++]);
    }
  }

  function showSummary() {
    const left = files.length - finished();
    const parts = [
      `Added ${counted(tally.added, "track")}`,
      tally.replaced && `${tally.replaced} replaced`,
      tally.known && `${tally.known} already there`,
      tally.failed && `${tally.failed} failed`,
      skipped && `${skipped} skipped as not audio`,
      left && `${left} not finished`,
    ];
    status.textContent = `${parts.filter(Boolean).join(", ")}.`;
    fill(
      top,
      status,
      button(".quiet.close", "×", () => card.remove(), { "aria-label": "Close" }),
    );
    const again = () => card.replaceWith(uploadBatch(files, skipped, replace, onAdded));
    current.replaceWith(obstacle ? problemNotice(obstacle, again) : "");
  }

  const warnOfLeaving = (event) => event.preventDefault();
  addEventListener("beforeunload", warnOfLeaving);
  Promise.all(Array.from({ length: AT_ONCE }, work)).then(() => {
    removeEventListener("beforeunload", warnOfLeaving);
    showSummary();
  });
  return card;
}
