// Uploads a file, or sends its address, and follows its job to the end.

import { Problem, request } from "./http.js";

const ATTEMPTS = 6;
// A browser opens six connections to a host. Some must stay free for the rest of the page.
const MOST_REQUESTS = 4;
const POLL_MS = 500;

const waiting = [];
let sending = 0;

/**
 * Resolves to the job once it has succeeded. `onProgress` gets a stage ("uploading", "queued" or
 * "running") and the share of it that is done. Aborting `signal` cancels the job.
 */
export async function runJob(path, file, { query, signal, onProgress }) {
  const headers = {
    "Content-Type": "application/octet-stream",
    "Idempotency-Key": crypto.getRandomValues(new Uint32Array(4)).join("-"),
  };
  const onUpload = (share) => onProgress("uploading", share);
  const audio = file.url
    ? { query: { url: file.url, ...query } }
    : { query: { name: file.name, ...query }, body: file, onUpload };
  const upload = { ...audio, headers, signal };
  let job = await patiently("POST", path, upload);
  const address = `v1/jobs/${job.id}`;
  try {
    while (job.status === "queued" || job.status === "running") {
      onProgress(job.status, job.progress);
      const soonest = sleep(POLL_MS);
      job = await patiently("GET", address, { headers: { Prefer: "wait=1" }, signal });
      if (!job.finished_at) await soonest;
    }
  } catch (error) {
    if (signal.aborted) await request("DELETE", address).catch(() => {});
    throw error;
  }
  if (job.status === "cancelled") throw new Problem("The job was cancelled.", 409);
  if (job.error) throw new Problem(job.error.detail, job.error.status, job.error.type);
  return job;
}

/** Sits out a restart of the service, or a limit. */
async function patiently(method, path, options) {
  for (let attempt = 1; ; attempt++) {
    try {
      return await inTurn(() => request(method, path, options));
    } catch (problem) {
      if (!problem.passing || attempt === ATTEMPTS) throw problem;
      await sleep(1000 * Math.max(problem.retryAfterS, 2 ** attempt / 4), options.signal);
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
