// Adds stations, and shows what each is playing and has played, refreshed while it is in sight.

import { byId, fill } from "../parts/dom.js";
import { emptyState, problemNotice } from "../parts/notices.js";
import { offerEfforts } from "../parts/readiness.js";
import { currentPeriod, onPeriodChange } from "../parts/streams/period.js";
import { showReport } from "../parts/streams/report.js";
import { stationCard } from "../parts/streams/station.js";
import { showWebhooks } from "../parts/streams/webhooks.js";
import { request } from "../service/http.js";

const REFRESH_MS = 2000;

const cards = new Map();
let [watching, loading, shownProblem] = [null, null, null];

export async function enter() {
  leave();
  const { signal } = (watching = new AbortController());
  while (!signal.aborted) {
    if (!document.hidden && [401, 403].includes((await load())?.status)) return;
    await new Promise((resolve) => setTimeout(resolve, REFRESH_MS));
  }
}

export function leave() {
  watching?.abort();
  loading?.abort();
  for (const audio of byId("streams-view").querySelectorAll("audio")) audio.pause();
}

/** Resolves to the problem, if there is one. A newer call replaces one that is under way. */
async function load() {
  loading?.abort();
  const { signal } = (loading = new AbortController());
  try {
    const { streams } = await request("GET", "v1/streams", { signal });
    if (!signal.aborted) draw(streams);
    showProblem(null);
  } catch (problem) {
    if (signal.aborted) return null;
    showProblem(problem);
    return problem;
  }
}

function showProblem(problem) {
  if (shownProblem?.message !== problem?.message)
    fill(byId("streams-problem"), problem && problemNotice(problem));
  shownProblem = problem;
}

/** Cards stay in place, so that neither the focus nor a play that is being heard is lost. */
function draw(streams) {
  const [present, period] = [new Set(streams.map(({ id }) => id)), currentPeriod()];
  for (const [id, card] of cards) {
    if (present.has(id)) continue;
    card.remove();
    cards.delete(id);
  }
  for (const stream of streams) {
    if (!cards.has(stream.id)) {
      cards.set(stream.id, stationCard(load));
      byId("stations").append(cards.get(stream.id).element);
    }
    cards.get(stream.id).show(stream, period);
  }
  const advice = "Paste the address that a player would open. From then on, every play is logged.";
  fill(byId("no-stations"), !streams.length && emptyState("No stations yet", advice));
  byId("station-tools").hidden = byId("legend").hidden = !streams.length;
  byId("webhooks").hidden = false;
  showReport(streams);
}

async function add(event) {
  event.preventDefault();
  const json = {
    url: byId("stream-url").value.trim(),
    name: byId("stream-name").value.trim() || null,
    effort: byId("streams-effort").value,
  };
  byId("add-stream").disabled = true;
  try {
    await request("POST", "v1/streams", { json });
    byId("stream-url").value = byId("stream-name").value = "";
    fill(byId("stream-refusal"));
    await load();
  } catch (problem) {
    fill(byId("stream-refusal"), problemNotice(problem));
  } finally {
    byId("add-stream").disabled = false;
  }
}

offerEfforts(byId("streams-effort"));
offerEfforts(byId("station-effort"));
onPeriodChange(load);
byId("stream-form").addEventListener("submit", add);
byId("webhooks").addEventListener("toggle", ({ target }) => target.open && showWebhooks());
