// One job, from the upload to the answer, for whatever shows it.

import { request } from "../../service/http.js";
import { followJob, jobPath, resultOf, submitJob } from "../../service/jobs.js";

export const STAGES = {
  loading: "Loading",
  uploading: "Uploading",
  queued: "Waiting for a worker",
  running: "Working",
};

/**
 * Sends `file` to `path`, or picks up the job `id`. The listeners are called after each change of
 * `stage`, `share`, `job` or `problem`. `stage` is null once there is a result or a problem.
 */
export class Task {
  listeners = [];
  job = null;
  problem = null;
  #stop = new AbortController();

  /** Aborting `signal` lets go of the job without cancelling it. */
  constructor({ file = null, path, query, id = null, name = file.name, signal }) {
    Object.assign(this, { file, path, query, id, name, signal });
  }

  /** Also tries again after a problem. A job that is still under way is not sent twice. */
  async run() {
    if (this.file && this.job?.finished_at) this.id = null;
    const { query, signal } = this;
    const onProgress = (stage, share) => this.#change({ stage, share });
    const options = { query, stop: this.#stop.signal, signal, onProgress };
    this.#change({ stage: this.id ? "loading" : "uploading", share: 0, job: null, problem: null });
    try {
      const job = this.id
        ? await request("GET", jobPath(this.id), { signal })
        : await submitJob(this.path, this.file, options);
      this.#change({ job, id: job.id, name: this.file?.name ?? job.name });
      this.job = await followJob(job, options);
      resultOf(this.job);
    } catch (problem) {
      this.problem = problem;
    }
    this.#change({ stage: null });
  }

  /** `run` goes on until it is known whether the job was stopped in time. */
  cancel() {
    this.#stop.abort();
  }

  #change(changes) {
    Object.assign(this, changes);
    for (const listener of this.listeners) listener();
  }
}
