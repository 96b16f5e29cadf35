// The catalog's size, the workers and the latest jobs, refreshed while they are in sight.

import { button, byId, fill, h, row, table } from "../parts/dom.js";
import { emptyState, problemNotice } from "../parts/notices.js";
import { counted, length, size } from "../parts/words.js";
import { request } from "../service/http.js";

const REFRESH_MS = 1500;
const JOBS = 25;
const KINDS = { identify: "Identify", scan: "Scan", ingest: "Add" };
const DOING = { identify: "identifying", scan: "scanning", ingest: "adding" };
const COLUMNS = {
  status: "Status",
  track: "Job",
  when: "Sent",
  length: "Took",
  tools: h("span.unseen", "Actions"),
};

let watching = null;
const drawn = new Map();

export async function enter() {
  leave();
  const { signal } = (watching = new AbortController());
  let mayManage = true;
  while (!signal.aborted) {
    try {
      if (!document.hidden) {
        await showJobs(signal);
        if (mayManage) await showOverview(signal);
        redraw("activity-problem", null, () => null);
      }
    } catch (problem) {
      if (signal.aborted) return;
      byId("overview").hidden = true;
      // A key that may only identify still sees its own jobs.
      if (problem.status === 403) mayManage = false;
      else redraw("activity-problem", problem.message, () => problemNotice(problem));
      if (problem.status === 401) return;
    }
    await new Promise((resolve) => setTimeout(resolve, REFRESH_MS));
  }
}

export const leave = () => watching?.abort();

/** Leaves an element alone while its data is the same, and keeps the focus when it is not. */
function redraw(id, data, build) {
  if (drawn.get(id) === JSON.stringify(data)) return;
  drawn.set(id, JSON.stringify(data));
  const focused = document.activeElement.id;
  fill(byId(id), build());
  if (focused) byId(focused)?.focus({ preventScroll: true });
}

async function showOverview(signal) {
  const [{ catalog, queues }, { nodes }] = await Promise.all(
    ["v1/stats", "v1/workers"].map((path) => request("GET", path, { signal })),
  );
  const sum = (key) => Object.values(queues).reduce((total, queue) => total + queue[key], 0);
  const figures = Object.entries({
    Tracks: catalog.tracks.toLocaleString("en"),
    Audio: length(catalog.duration),
    Index: size(catalog.size_bytes),
    Running: sum("running").toLocaleString("en"),
    Queued: sum("queued").toLocaleString("en"),
  });
  redraw("figures", figures, () =>
    figures.map(([term, text]) => h("div", h("dt", term), h("dd", text))),
  );
  const advice = "Jobs will wait for one. After the first start, compiling takes a minute or so.";
  redraw("nodes", nodes, () =>
    nodes.length ? nodes.map(nodeCard) : emptyState("No worker is ready", advice),
  );
  byId("overview").hidden = false;
}

function nodeCard(node) {
  const cores = new Map();
  for (const { core, queue, job_id: jobId } of node.processes) {
    cores.set(core, [...(cores.get(core) ?? []), ...(jobId ? [DOING[queue]] : [])]);
  }
  const chips = [...cores].map(([core, doing]) =>
    h(
      doing.length ? "li.busy" : "li",
      core === null ? "Unpinned" : `Core ${core}`,
      h("span", doing.join(", ") || "idle"),
    ),
  );
  const kinds = node.queues.map((kind) => KINDS[kind].toLowerCase()).join(", ");
  return h(
    "article.node",
    h("header", h("bdi.title", node.host), h(`span.badge.${node.state}`, node.state)),
    h("p.muted", `Takes ${kinds} · catalog version ${node.catalog_version}`),
    node.error && problemNotice({ message: node.error }),
    h("ul.cores", chips),
  );
}

async function showJobs(signal) {
  const query = { limit: JOBS, status: byId("job-status").value };
  const { jobs, total } = await request("GET", "v1/jobs", { query, signal });
  redraw("job-list", [jobs, total], () =>
    jobs.length
      ? [
          h("div.sheet", table("jobs", COLUMNS, jobs.map(jobRow))),
          total > jobs.length &&
            h("p.muted.centred", `The latest ${jobs.length} of ${counted(total, "job")}`),
        ]
      : emptyState("No jobs", "Each file that is added, identified or scanned shows up here."),
  );
}

function jobRow(job) {
  const share =
    job.status === "running" && job.progress ? ` ${Math.round(100 * job.progress)}%` : "";
  const tookS =
    job.started_at &&
    job.finished_at &&
    (new Date(job.finished_at) - new Date(job.started_at)) / 1000;
  const cancel = () =>
    request("DELETE", `v1/jobs/${job.id}`).then(enter, (problem) =>
      redraw("activity-problem", problem.message, () => problemNotice(problem)),
    );
  const label = { id: `cancel-${job.id}`, "aria-label": `Cancel ${job.name}` };
  return row({
    status: h(`span.badge.${job.status}`, job.status + share),
    track: [
      h("bdi.title", job.name),
      h("span.credits", [KINDS[job.kind], job.error?.detail].filter(Boolean).join(" · ")),
    ],
    when: new Date(job.created_at).toLocaleTimeString(),
    length: tookS && (tookS < 1 ? `${Math.round(1000 * tookS)} ms` : length(tookS)),
    tools: !job.finished_at && button(".quiet.small", "Cancel", cancel, label),
  });
}

byId("job-status").addEventListener("change", enter);
