// One station's card: its state, what is on air, its timeline, and its plays to listen to.

import { request } from "../../service/http.js";
import { may } from "../../service/role.js";
import { actionButton } from "../actions.js";
import { button, fill, h, redraw } from "../dom.js";
import { isUncertain } from "../matches/doubts.js";
import { problemNotice } from "../notices.js";
import { counted } from "../words.js";
import { airChart } from "./air-chart.js";
import { airedTable } from "./aired.js";
import { createDeck } from "./deck.js";
import { editStation, removeStation } from "./editor.js";
import { historyOf } from "./history.js";
import { stateBadge, statusOf, stillPlaying } from "./status.js";

/** `currentPeriod()` says what to show. `onChange` is called once the user has changed the station. */
export function stationCard(currentPeriod, onChange) {
  const [header, onAir, deck] = [h("header"), h("div.on-air"), createDeck()];
  const chart = h("div", h("div.strip"), h("div.axis"));
  const [summary, list] = [h("summary", "Plays"), h("div.scrolling")];
  const details = h("details", { ontoggle: drawList }, summary, list);
  const body = h("div.card-body", onAir, chart, deck.element, details);
  const element = h("article.card.station", header, body);
  let [stream, loadedKey, loading] = [];
  let history = { plays: [], outages: [] };
  // With many stations, only those on the screen are worth their requests.
  let inSight = false;
  const observer = new IntersectionObserver((entries) => {
    inSight = entries.at(-1).isIntersecting;
    loadHistory();
  });
  observer.observe(element);

  const edit = async (options) => (await editStation(stream, options)) && onChange();
  const mayChange = () => may("operate") && stream.state !== "removed";

  function show(latest) {
    stream = latest;
    const { id, name, url, state } = stream;
    Object.assign(element, { id: `station-${id}`, ariaLabel: name });
    redraw(header, [name, url, state], () => [
      h("h3", h("bdi", name)),
      stateBadge(stream),
      mayChange() && h("div.tools", tools()),
      h("bdi.muted.address", url),
    ]);
    redraw(onAir, [stream, stillPlaying(stream)], () => {
      const change = () => edit({ atAddress: true });
      const remedy = button("", "Change the address", change, { id: `readdress-${id}` });
      return statusOf(stream, mayChange() && remedy);
    });
    loadHistory();
  }

  function tools() {
    const paused = stream.state !== "paused";
    const pause = () =>
      request("PATCH", `v1/streams/${stream.id}`, { json: { paused } }).then(onChange);
    const remove = async () => (await removeStation(stream)) && onChange();
    const named = (verb) => ({ id: `${verb}-station-${stream.id}` });
    return [
      stream.url &&
        actionButton(".quiet.small", paused ? "Pause" : "Resume", pause, named("pause")),
      button(".quiet.small", "Edit", () => edit(), named("edit")),
      button(".quiet.small", "Remove", remove, named("remove")),
    ];
  }

  async function loadHistory() {
    const period = currentPeriod();
    const heard = Math.min(Date.parse(stream.heard_until), period.end + 3_600_000);
    // An outage that goes on grows by the minute.
    const minute = stream.state !== "up" && Math.floor(Date.now() / 60_000);
    const key = JSON.stringify([period, heard, stream.state, minute]);
    if (!inSight || key === loadedKey) return;
    loadedKey = key;
    loading?.abort();
    const { signal } = (loading = new AbortController());
    try {
      const loaded = await historyOf(stream, period, signal);
      if (signal.aborted) return;
      history = loaded;
      fill(chart, airChart(stream, period, history, deck.pick));
      fill(summary, tallyOf(history));
      drawList();
    } catch (problem) {
      if (signal.aborted) return;
      loadedKey = null;
      fill(chart, problemNotice(problem));
    }
  }

  function drawList() {
    if (!details.open) return;
    const entries = [...history.plays, ...history.outages].sort((a, b) => b.start - a.start);
    redraw(list, entries, () => entries.length > 0 && airedTable("all", entries, deck.listen));
  }

  function discard() {
    observer.disconnect();
    loading?.abort();
    deck.close();
  }

  return { element, show, discard };
}

function tallyOf({ plays, outages }) {
  const uncertain = plays.filter(isUncertain).length;
  const rejected = plays.filter(({ status }) => status === "rejected").length;
  const parts = [
    counted(plays.length - uncertain - rejected, "play"),
    uncertain && `${uncertain} uncertain`,
    rejected && `${rejected} rejected`,
    outages.length && counted(outages.length, "outage"),
  ];
  return parts.filter(Boolean).join(", ");
}
