// The catalog's size, the workers and the latest jobs.

import { actionButton } from "../parts/actions.js";
import { badge, definitions, h, redraw, row, select, table } from "../parts/dom.js";
import { liveRegion } from "../parts/live.js";
import { emptyState, problemNotice } from "../parts/notices.js";
import { counted, length, listed, moment, size } from "../parts/words.js";
import { request } from "../service/http.js";
import { jobPath } from "../service/jobs.js";
import { Problem } from "../service/problems.js";
import { may } from "../service/role.js";
import { addressOf, keepInAddress } from "../shell/address.js";

export default {
  name: "activity",
  section: "Activity",
  tab: "Jobs",
  needs: "identify",
  title: "Activity",
  lead: "See what the service is doing, and open the answer of any recent job.",
  create,
};

const REFRESH_MS = 1500;
const JOBS = 25;
const KINDS = { identify: "Identify", scan: "Scan", ingest: "Add" };
const OPERATIONS = {
  duplicates: "Duplicates",
  rescan: "Find past plays",
  recording: "Load a recording",
  repeats: "Find repeats",
  "name-repeat": "Name a repeat",
};
const DOING = { identify: "identifying", scan: "scanning", ingest: "adding" };
const STATUSES = {
  "": "All",
  queued: "Queued",
  running: "Running",
  succeeded: "Succeeded",
  failed: "Failed",
  cancelled: "Cancelled",
};
const TONES = {
  succeeded: "good",
  ready: "good",
  running: "waiting",
  draining: "waiting",
  failed: "bad",
  broken: "bad",
};
const COLUMNS = {
  status: "Status",
  track: "Job",
  when: "Sent",
  length: "Took",
  tools: h("span.unseen", "Actions"),
};

function create() {
  const [overview, list] = [h("div.overview"), h("div")];
  const status = select(STATUSES, "", { "aria-label": "Show jobs by status" });
  const toolbar = h("div.toolbar", h("h2", "Latest jobs"), status);
  const live = liveRegion([overview, toolbar, list], REFRESH_MS, load);

  async function load(signal) {
    const get = (path, query) => request("GET", path, { query, signal });
    const [page, stats, workers] = await Promise.all([
      get("v1/jobs", { limit: JOBS, status: status.value }),
      ...(may("operate") ? [get("v1/stats"), get("v1/workers")] : []),
    ]);
    redraw(list, page, () => jobTable(page, live.reload));
    if (!stats) return;
    const figures = figuresOf(stats);
    redraw(overview, [figures, workers.nodes], () => [
      definitions("figures", figures),
      h("h2", "Workers"),
      h("div.nodes", nodeCards(workers.nodes)),
    ]);
  }

  status.addEventListener("change", () => {
    keepInAddress({ status: status.value });
    live.reload();
  });

  function enter({ query }, signal) {
    status.value = query.get("status") in STATUSES ? query.get("status") : "";
    live.watch(signal);
  }

  return { content: live.element, enter };
}

function figuresOf({ catalog, queues }) {
  const sum = (key) => Object.values(queues).reduce((total, queue) => total + queue[key], 0);
  return Object.entries({
    Tracks: catalog.tracks.toLocaleString("en"),
    Audio: length(catalog.duration),
    Index: size(catalog.size_bytes),
    Running: sum("running").toLocaleString("en"),
    Queued: sum("queued").toLocaleString("en"),
  });
}

function nodeCards(nodes) {
  const advice = "Jobs will wait for one. After the first start, compiling takes a minute or so.";
  return nodes.length ? nodes.map(nodeCard) : emptyState("No worker is ready", advice);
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
  const work = listed(node.queues.map((kind) => DOING[kind] ?? kind));
  return h(
    "article.node",
    h("header", h("bdi.title", node.host), badge(node.state, TONES[node.state])),
    h("p.muted", `It does the ${work}, with version ${node.catalog_version} of the catalog.`),
    node.error && problemNotice({ message: node.error }),
    h("ul.cores", chips),
  );
}

function jobTable({ jobs, total }, reload) {
  if (!jobs.length)
    return emptyState("No jobs", "Each file that is added, identified or scanned shows up here.");
  const rows = jobs.map((job) => jobRow(job, reload));
  const count = `These are the latest ${jobs.length} of ${counted(total, "job")}.`;
  return [
    h("div.sheet", table("jobs", COLUMNS, rows)),
    total > jobs.length && h("p.muted.centred", count),
  ];
}

function jobRow(job, reload) {
  const share =
    job.status === "running" && job.progress ? ` ${Math.round(100 * job.progress)}%` : "";
  const tookS =
    job.started_at &&
    job.finished_at &&
    (new Date(job.finished_at) - new Date(job.started_at)) / 1000;
  const cancel = () => request("DELETE", jobPath(job.id)).then(reload);
  const label = { id: `cancel-${job.id}`, "aria-label": `Cancel ${job.name}` };
  const link = { id: `open-${job.id}`, href: addressOf("job", job.id) };
  const cause = job.error && job.status === "failed" && Problem.from(job.error).message;
  return row({
    status: badge(job.status + share, TONES[job.status] ?? "plain"),
    track: [
      h("a.title", link, h("bdi", job.name)),
      h(
        "span.credits",
        [OPERATIONS[job.operation] ?? KINDS[job.kind], cause].filter(Boolean).join(" · "),
      ),
    ],
    when: moment(job.created_at),
    length: tookS && (tookS < 1 ? `${Math.round(1000 * tookS)} ms` : length(tookS)),
    tools: !job.finished_at && actionButton(".quiet.small", "Cancel", cancel, label),
  });
}
