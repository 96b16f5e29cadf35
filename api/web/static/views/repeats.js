// Unknown audio that keeps airing.

import { actionButton, pager, startJob } from "../parts/actions.js";
import { cardList, h, redraw, select } from "../parts/dom.js";
import { liveRegion } from "../parts/live.js";
import { emptyState } from "../parts/notices.js";
import { repeatCard } from "../parts/past/repeat.js";
import { stationNames } from "../parts/reports/stations.js";

export default {
  name: "repeats",
  section: "Streams",
  tab: "Repeats",
  needs: "operate",
  title: "What keeps airing?",
  lead: "This audio has aired several times, and is in no track. Name it to get its plays.",
  create,
};

const REFRESH_MS = 5000;
const PAGE = 25;
const LEAST = {
  2: "Aired twice or more",
  3: "Aired 3 times or more",
  10: "Aired 10 times or more",
};

function create(session) {
  const least = select(LEAST, "3", { "aria-label": "Which repeats to show" });
  const search = actionButton(".small", "Search now", () => startJob("v1/repeats/search"));
  const [list, nothing] = [h("div.stack"), h("div")];
  const pages = pager(() => live.reload());
  const content = [h("div.toolbar", least, search), nothing, list, h("p.centred", pages.button)];
  const live = liveRegion(content, REFRESH_MS, load);
  let names = new Map();
  const stationName = (id) => names.get(id) ?? `Station ${id}`;
  const showCards = cardList(list, () => repeatCard(stationName, live.reload));
  session.addEventListener("abort", () => showCards([]));

  async function load(signal) {
    const query = { min_airings: least.value, limit: PAGE };
    const answers = [pages.load("v1/repeats", "repeats", { query, signal }), stationNames(signal)];
    const [{ items }, stations] = await Promise.all(answers);
    names = stations;
    showCards(items);
    const advice = "The service looks for repeats every hour, and after it has loaded a recording.";
    redraw(nothing, !items.length, () => !items.length && emptyState("No repeats", advice));
  }

  least.addEventListener("change", () => {
    pages.reset();
    showCards([]);
    live.reload();
  });

  return { content: live.element, enter: (_, signal) => live.watch(signal) };
}
