// Lists the views, and starts the page afresh whenever the key or the collection changes.

import { learnCollections, onCollectionChange } from "./parts/collections.js";
import { byId, fill } from "./parts/dom.js";
import { onDrop } from "./parts/files.js";
import { problemNotice } from "./parts/notices.js";
import { onKeyChange } from "./service/key.js";
import { learnRole } from "./service/role.js";
import { currentView, showViews } from "./shell/views.js";
import activity from "./views/activity.js";
import audit from "./views/audit.js";
import catalog from "./views/catalog.js";
import documents from "./views/documents.js";
import identify from "./views/identify.js";
import job from "./views/job.js";
import keys from "./views/keys.js";
import past from "./views/past.js";
import play from "./views/play.js";
import repeats from "./views/repeats.js";
import report from "./views/report.js";
import review from "./views/review.js";
import scan from "./views/scan.js";
import stations from "./views/stations.js";
import webhooks from "./views/webhooks.js";

// In the order of the menus. The first is shown when the address names none.
const VIEWS = [
  ...[identify, scan],
  ...[stations, review, report, documents, past, repeats, webhooks, play],
  ...[catalog, activity, audit, keys, job],
];

let session = null;

async function start() {
  session?.abort();
  const { signal } = (session = new AbortController());
  try {
    await learnRole(signal);
    await learnCollections(signal);
    if (!signal.aborted) showViews(VIEWS, signal);
  } catch (problem) {
    if (!signal.aborted) fill(byId("views"), problemNotice(problem, start));
  }
}

onKeyChange(() => {
  byId("collection").hidden = true;
  start();
});
onCollectionChange(start);
onDrop((files, skipped) => currentView()?.takeFiles?.(files, skipped));
start();
