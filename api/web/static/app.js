// Lists the views, and starts the page afresh whenever the key changes.

import { byId, fill } from "./parts/dom.js";
import { onDrop } from "./parts/files.js";
import { problemNotice } from "./parts/notices.js";
import { onKeyChange } from "./service/key.js";
import { learnRole } from "./service/role.js";
import { currentView, showViews } from "./shell/views.js";
import activity from "./views/activity.js";
import catalog from "./views/catalog.js";
import identify from "./views/identify.js";
import job from "./views/job.js";
import report from "./views/report.js";
import scan from "./views/scan.js";
import stations from "./views/stations.js";
import webhooks from "./views/webhooks.js";

// In the order of the menus. The first is shown when the address names none.
const VIEWS = [identify, scan, stations, report, webhooks, catalog, activity, job];

let session = null;

async function start() {
  session?.abort();
  const { signal } = (session = new AbortController());
  try {
    await learnRole(signal);
    if (!signal.aborted) showViews(VIEWS, signal);
  } catch (problem) {
    if (!signal.aborted) fill(byId("views"), problemNotice(problem, start));
  }
}

onKeyChange(start);
onDrop((files, skipped) => currentView()?.takeFiles?.(files, skipped));
start();
