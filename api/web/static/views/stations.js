// Adds stations, and shows what each is playing and has played.

import { byId, cardList, h, redraw } from "../parts/dom.js";
import { liveRegion } from "../parts/live.js";
import { emptyState } from "../parts/notices.js";
import { legend } from "../parts/stations/air-chart.js";
import { stationForm } from "../parts/stations/editor.js";
import { periodPicker } from "../parts/stations/period.js";
import { stationCard } from "../parts/stations/station.js";
import { alarms } from "../parts/stations/status.js";
import { counted } from "../parts/words.js";
import { chosenCollection } from "../service/collection.js";
import { request } from "../service/http.js";
import { may } from "../service/role.js";
import { keepInAddress } from "../shell/address.js";

export default {
  name: "streams",
  section: "Streams",
  tab: "Stations",
  needs: "read",
  title: "What is on air?",
  lead: "Follow stations around the clock, and see when they play your catalog.",
  create,
};

const REFRESH_MS = 2000;

const scrollToCard = ({ id }) => byId(`station-${id}`)?.scrollIntoView({ block: "nearest" });

function inChosenCollection(stream) {
  const isShown = ({ collection }) => [collection, ""].includes(chosenCollection());
  return { ...stream, playing: stream.playing.filter(isShown) };
}

function create(session) {
  const period = periodPicker(onChoice);
  const [withRemoved, removedText] = [h("input", { type: "checkbox" }), h("span")];
  const removedChoice = h("div.options", { hidden: true }, h("label", withRemoved, removedText));
  const [list, nothing, trouble] = [h("div.stack.stations"), h("div"), h("div")];
  const timelines = h(
    "div",
    { hidden: true },
    h("div.toolbar", h("h2", "Stations"), period.element),
    trouble,
    list,
    legend(),
    h("p.muted", "Choose a place on a strip to see what aired there, and to listen to it."),
  );
  const live = liveRegion([nothing, timelines, removedChoice], REFRESH_MS, load);
  const showCards = cardList(list, () => stationCard(period.current, live.reload));
  withRemoved.addEventListener("change", onChoice);
  session.addEventListener("abort", () => showCards([]));

  async function load(signal) {
    const { streams } = await request("GET", "v1/streams", { query: { removed: true }, signal });
    const followed = streams.filter(({ state }) => state !== "removed");
    const shown = withRemoved.checked ? streams : followed;
    const removed = streams.length - followed.length;
    showCards(shown.map(inChosenCollection));
    const states = followed.map(({ id, name, state }) => ({ id, name, state }));
    redraw(trouble, states, () => alarms(states, scrollToCard));
    const advice = may("operate")
      ? "Add the address that a player would open. From then on, every play is logged."
      : "Whoever runs the service chooses the stations to follow.";
    redraw(nothing, !shown.length, () => !shown.length && emptyState("No stations yet", advice));
    timelines.hidden = !shown.length;
    removedChoice.hidden = !removed;
    removedText.textContent = `Show ${counted(removed, "removed station")}`;
  }

  function onChoice() {
    keepInAddress({ ...period.toQuery(), removed: withRemoved.checked });
    live.reload();
  }

  async function onAdded(stream) {
    await live.reload();
    scrollToCard(stream);
  }

  function enter({ query }, signal) {
    period.fromQuery(query);
    withRemoved.checked = query.has("removed");
    live.watch(signal);
  }

  return { content: [may("operate") && stationForm(onAdded), live.element], enter };
}
