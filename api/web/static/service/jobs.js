// Uploads a file, or sends its address, and follows its job to the end.

import { request } from "./http.js";
import { Problem } from "./problems.js";

const ATTEMPTS = 6;
// A browser opens six connections to a host. Some must stay free for the rest of the page.
const MOST_REQUESTS = 4;
const POLL_MS = 500;
// An upload that is closer to its end than this may have reached the service whole.
const NEARLY_SENT_MS = 2000;

const waiting = [];
let [sending, unaccepted] = [0, 0];

export const jobPath = (id) => `v1/jobs/${encodeURIComponent(id)}`;

/**
 * Resolves to the job once the service has accepted it. `file` is a File or `{ name, url }`.
 * If `stop` aborts, this still resolves if there is a job. An AbortError means that there is none.
 */
export async function submitJob(path, file, { query, stop, onProgress }) {
  const headers = {
    "Content-Type": "application/octet-stream",
    "Idempotency-Key": crypto.getRandomValues(new Uint32Array(4)).join("-"),
  };
  const options = file.url
    ? { query: { url: file.url, ...query }, headers }
    : { query: { name: file.name, ...query }, headers, body: file };
  unaccepted++;
  try {
    return await patiently(() => upload(path, options, stop, onProgress), stop);
  } finally {
    unaccepted--;
  }
}

/**
 * Resolves to the job once it has ended, however it did. `onProgress` gets a stage and the share
 * of it that is done. Aborting `stop` cancels the job, which may succeed all the same if it was
 * nearly done. Aborting `signal` only stops following it.
 */
export async function followJob(job, { stop, signal, onProgress }) {
  const options = { headers: { Prefer: "wait=1" }, signal };
  let isCancelled = false;
  while (!job.finished_at) {
    onProgress(job.status, job.progress);
    const [soonest, method] = [sleep(POLL_MS), stop?.aborted && !isCancelled ? "DELETE" : "GET"];
    isCancelled ||= method === "DELETE";
    job = await patiently(() => request(method, jobPath(job.id), options), signal);
    if (!job.finished_at) await soonest;
  }
  return job;
}

/** The job's result. Throws a Problem if it has none. */
export function resultOf(job) {
  if (job.status === "cancelled") throw new Problem("The job was cancelled.", 409, "cancelled");
  if (job.error) throw Problem.from(job.error);
  return job.result;
}

/** Cutting off an upload that has arrived would leave a job that the page knows nothing of. */
async function upload(path, options, stop, onProgress) {
  stop?.throwIfAborted();
  const [cutter, began] = [new AbortController(), performance.now()];
  let share = options.body ? 0 : 1;
  const timer = setInterval(() => {
    const remainingMs = ((performance.now() - began) * (1 - share)) / share;
    if (stop?.aborted && remainingMs > NEARLY_SENT_MS) cutter.abort();
  }, NEARLY_SENT_MS);
  const onUpload = (sent) => onProgress("uploading", (share = sent));
  try {
    return await request("POST", path, { ...options, signal: cutter.signal, onUpload });
  } finally {
    clearInterval(timer);
  }
}

/** Tries again while the service restarts, or while a limit holds. */
async function patiently(send, signal) {
  for (let attempt = 1; ; attempt++) {
    try {
      return await inTurn(send);
    } catch (problem) {
      if (!problem.passing || attempt === ATTEMPTS) throw problem;
      await sleep(1000 * Math.max(problem.retryAfterS, 2 ** attempt / 4), signal);
      // The request may have arrived although its answer did not, so this is no clean stop.
      if (signal?.aborted) throw problem;
    }
  }
}

async function inTurn(send) {
  if (sending < MOST_REQUESTS) sending++;
  else await new Promise((resolve) => waiting.push(resolve));
  try {
    return await send();
  } finally {
    if (waiting.length) waiting.shift()();
    else sending--;
  }
}

function sleep(milliseconds, signal) {
  return new Promise((resolve) => {
    setTimeout(resolve, milliseconds);
    signal?.addEventListener("abort", resolve, { once: true });
  });
}

// A job outlives the page, but an upload does not.
addEventListener("beforeunload", (event) => unaccepted && event.preventDefault());
