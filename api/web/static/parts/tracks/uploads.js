// Adds a batch of files to the catalog, a few at a time, under one progress bar.

import { followJob, resultOf, submitJob } from "../../service/jobs.js";
import { plainly } from "../../service/problems.js";
import { button, closeButton, fill, h } from "../dom.js";
import { problemNotice } from "../notices.js";
import { rescanButton } from "../past/rescan.js";
import { counted } from "../words.js";
import { removeTracks } from "./changes.js";

const AT_ONCE = 4;
const UPLOAD_SHARE = 0.3;

/**
 * Returns the batch's card. `skipped` counts the files of a folder that were not audio.
 * `onChange` is called whenever the catalog may have changed, with the file ID of any new audio.
 */
export function uploadBatch(files, { skipped = 0, query, onChange }) {
  const tally = { added: 0, replaced: 0, known: 0, failed: 0 };
  const [shares, newIds] = [new Map(), []];
  const [status, controls] = [h("strong", { role: "status" }), h("div.working")];
  const [current, trouble, remarks] = [h("bdi.muted.current"), h("div"), h("ul.remarks")];
  const bar = h("progress", { max: files.length || 1, value: 0, "aria-label": "Files added" });
  const card = h("article.card.batch", controls, current, trouble, remarks);
  const unfinished = new Set(files);
  let [stopper, obstacle] = [null, null];

  function showProgress() {
    const finished = files.length - unfinished.size;
    const text = stopper.signal.aborted
      ? "Stopping…"
      : `Adding ${Math.min(finished + 1, files.length)} of ${counted(files.length, "file")}`;
    if (status.textContent !== text) status.textContent = text;
    bar.value = [...shares.values()].reduce((sum, share) => sum + share, finished);
    current.textContent = [...shares.keys()].map((file) => file.name).join(", ");
  }

  async function add(file, stop) {
    const onProgress = (stage, share) => {
      const isUploading = stage === "uploading";
      shares.set(
        file,
        isUploading ? share * UPLOAD_SHARE : UPLOAD_SHARE + share * (1 - UPLOAD_SHARE),
      );
      showProgress();
    };
    try {
      const job = await submitJob("v1/tracks", file, { query, stop, onProgress });
      // A job that is stopped too late still adds its track, so every job is followed to its end.
      const result = resultOf(await followJob(job, { stop, onProgress }));
      tally[result.created ? "added" : result.replaced ? "replaced" : "known"]++;
      if (result.created || result.replaced) newIds.push(result.file_id);
      unfinished.delete(file);
      if (result.warnings.length) remarks.append(warningLine(file, result, onChange));
      onChange(result.created || result.replaced ? result.file_id : null);
    } catch (problem) {
      if (problem.name === "AbortError" || problem.code === "cancelled") return;
      if (affectsEveryFile(problem)) {
        obstacle = problem;
        return stopper.abort();
      }
      tally.failed++;
      unfinished.delete(file);
      remarks.append(h("li.failure", h("bdi", file.name), " ", h("span", problem.message)));
    } finally {
      shares.delete(file);
    }
  }

  async function run() {
    [stopper, obstacle] = [new AbortController(), null];
    const [queue, stop] = [[...unfinished].values(), stopper.signal];
    const work = async () => {
      for (const file of queue) if (!stop.aborted) await add(file, stop);
    };
    stop.addEventListener("abort", showProgress);
    fill(trouble);
    fill(
      controls,
      status,
      bar,
      button(".quiet", "Stop", () => stopper.abort()),
    );
    showProgress();
    addEventListener("beforeunload", warnOfLeaving);
    await Promise.all(Array.from({ length: AT_ONCE }, work));
    removeEventListener("beforeunload", warnOfLeaving);
    showSummary();
    onChange();
  }

  function showSummary() {
    const parts = [
      (tally.added || !tally.replaced) && `Added ${counted(tally.added, "track")}`,
      tally.replaced && `Replaced the audio of ${counted(tally.replaced, "track")}`,
      tally.known && `${tally.known} already there`,
      tally.failed && `${tally.failed} failed`,
      skipped && `${skipped} skipped as not audio`,
      unfinished.size && `${unfinished.size} ${obstacle ? "not confirmed" : "not added"}`,
    ];
    status.textContent = `${parts.filter(Boolean).join(", ")}.`;
    const goOn = unfinished.size > 0 && button(".small", "Add the rest", run);
    fill(
      controls,
      status,
      goOn,
      newIds.length > 0 && rescanButton(".small", () => newIds),
      closeButton("Close", () => card.remove()),
    );
    fill(current);
    fill(trouble, obstacle && problemNotice(obstacle));
  }

  const warnOfLeaving = (event) => event.preventDefault();
  run();
  return card;
}

const affectsEveryFile = (problem) =>
  (problem.passing && problem.code !== "fetch-failed") || [401, 403].includes(problem.status);

/** A warning often means that the new track should not stay, as when it sounds like another. */
function warningLine(file, added, onChange) {
  const text = h("span", added.warnings.map(plainly).join(" "));
  const onRemoved = () => {
    undo.replaceWith(h("em", "The new track has been removed."));
    onChange();
  };
  const undo = button(".small", "Remove the new track", () =>
    removeTracks([{ ...added, metadata: {} }], onRemoved),
  );
  return h("li.warning", h("bdi", file.name), " ", text, " ", added.created && undo);
}
