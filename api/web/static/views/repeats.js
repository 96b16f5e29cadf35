// Unknown audio that keeps airing.

import { actionButton } from "../parts/actions.js";
import { cardList, h, redraw, select } from "../parts/dom.js";
import { liveRegion } from "../parts/live.js";
import { emptyState } from "../parts/notices.js";
import { repeatCard } from "../parts/past/repeat.js";
import { startJob } from "../parts/past/rescan.js";
import { firstPages, request } from "../service/http.js";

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
  const more = actionButton("", "Show more", showMore, { hidden: true });
  const content = [h("div.toolbar", least, search), nothing, list, h("p.centred", more)];
  const live = liveRegion(content, REFRESH_MS, load);
  let [pages, names] = [1, new Map()];
  const stationName = (id) => names.get(id) ?? `Station ${id}`;
  const showCards = cardList(list, () => repeatCard(stationName, live.reload));
  session.addEventListener("abort", () => showCards([]));

  async function load(signal) {
    const query = { min_airings: least.value, limit: PAGE };
    const [{ items, hasMore }, { streams }] = await Promise.all([
      firstPages("v1/repeats", "repeats", pages, { query, signal }),
      request("GET", "v1/streams", { query: { removed: true }, signal }),
    ]);
    names = new Map(streams.map(({ id, name }) => [id, name]));
    showCards(items);
    const advice = "The service looks for them after each hour of a station, and each recording.";
    redraw(nothing, !items.length, () => !items.length && emptyState("No repeats", advice));
    more.hidden = !hasMore;
  }

  function showMore() {
    pages++;
    return live.reload();
  }

  least.addEventListener("change", () => {
    pages = 1;
    showCards([]);
    live.reload();
  });

  return { content: live.element, enter: (_, signal) => live.watch(signal) };
}
