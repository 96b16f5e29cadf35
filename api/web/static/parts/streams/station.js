// One station: its state, what is on air, its timeline, and its plays to listen to.

import { request } from "../../service/http.js";
import { ask, button, byId, fill, h, row, table } from "../dom.js";
import { problemNotice } from "../notices.js";
import { createPlayer } from "../player.js";
import { clock, counted, creditsOf, length, timeOfDay, titleOf } from "../words.js";
import { CAUSES, airChart, colourOf } from "./air-chart.js";
import { historyOf } from "./history.js";

const STATES = { connecting: "Connecting", up: "On air", down: "Down", paused: "Paused" };
const DATE_AND_TIME = { dateStyle: "medium", timeStyle: "short", hourCycle: "h23" };
const COLUMNS = { when: "Time", track: "Track", length: "Length", score: "Score" };

/** `onChange` is called once the user has changed the stream. */
export function stationCard(onChange) {
  const [name, address, badge] = [h("bdi"), h("bdi.muted.address"), h("span.badge")];
  const [onAir, deck, trouble] = [h("p.on-air"), h("div.deck"), h("div")];
  const chart = h("div", h("div.strip"), h("div.axis"));
  const [summary, list] = [h("summary", "Plays"), h("div.scrolling")];
  const details = h("details", { ontoggle: drawList }, summary, list);
  const pause = button(".quiet.small", "", () => change({ paused: stream.state !== "paused" }));
  const tools = [
    pause,
    button(".quiet.small", "Edit", edit),
    button(".quiet.small", "Remove", remove),
  ];
  const element = h(
    "article.card.station",
    h("header", h("h3", name), badge, h("div.tools", tools), address),
    h("div.card-body", onAir, trouble, chart, deck, details),
  );
  let [stream, period, loadedKey, loading, listening] = [];
  let history = { plays: [], outages: [] };
  // With many stations, only those on the screen are worth their requests.
  let inSight = false;
  const observer = new IntersectionObserver((entries) => {
    inSight = entries.at(-1).isIntersecting;
    loadHistory();
  });
  observer.observe(element);

  function show(latest, shownPeriod) {
    const changed = JSON.stringify(latest) !== JSON.stringify(stream);
    [stream, period] = [latest, shownPeriod];
    if (changed) {
      element.ariaLabel = name.textContent = stream.name;
      address.textContent = stream.url;
      badge.textContent = STATES[stream.state];
      badge.className = `badge ${stream.state}`;
      pause.textContent = stream.state === "paused" ? "Resume" : "Pause";
      fill(onAir, statusOf(stream));
    }
    loadHistory();
  }

  async function loadHistory() {
    const heard = Math.min(Date.parse(stream.heard_until), period.end + 3_600_000);
    // An outage that goes on grows by the minute.
    const minute = stream.state !== "up" && Math.floor(Date.now() / 60_000);
    const key = JSON.stringify([period, heard, stream.state, minute]);
    if (!inSight || key === loadedKey) return;
    loadedKey = key;
    loading?.abort();
    const { signal } = (loading = new AbortController());
    try {
      history = await historyOf(stream, period, signal);
      if (signal.aborted) return;
      fill(chart, airChart(stream, period, history, listen));
      const outages = history.outages.length && counted(history.outages.length, "outage");
      fill(summary, counted(history.plays.length, "play"), outages ? `, ${outages}` : "");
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
    const focused = list.contains(document.activeElement) && document.activeElement.id;
    const rows = entries.map((each) => (each.cause ? outageRow(each) : playRow(each, listen)));
    fill(list, rows.length > 0 && table("aired", COLUMNS, rows));
    if (focused) byId(focused)?.focus({ preventScroll: true });
  }

  async function listen(play) {
    listening?.abort();
    const { signal } = (listening = new AbortController());
    const close = () => {
      listening.abort();
      fill(deck);
    };
    const body = h("div", h("div.working", h("progress", { "aria-label": "Fetching the audio" })));
    const times = `${timeOfDay(play.start)} – ${timeOfDay(play.end)}`;
    const closer = button(".quiet.close", "×", close, { "aria-label": "Close the player" });
    fill(deck, h("p", h("bdi.title", titleOf(play)), h("span.muted", times), closer), body);
    try {
      // It is fetched whole, because an audio element cannot send the key.
      const audio = await request("GET", `v1/plays/${play.id}/audio`, { blob: true, signal });
      const player = createPlayer(audio, signal, () => {});
      fill(body, player.element);
      player.playFrom(0);
    } catch (problem) {
      if (!signal.aborted) fill(body, problemNotice(problem));
    }
  }

  async function send(method, json) {
    try {
      await request(method, `v1/streams/${stream.id}`, { json });
      fill(trouble);
      onChange();
    } catch (problem) {
      fill(trouble, problemNotice(problem));
    }
  }

  const change = (json) => send("PATCH", json);

  async function edit() {
    byId("station-name").value = stream.name;
    byId("station-effort").value = stream.effort;
    if (await ask(byId("station-dialog")))
      change({ name: byId("station-name").value, effort: byId("station-effort").value });
  }

  async function remove() {
    fill(byId("unfollow-title"), "Stop following ", h("bdi", stream.name), "?");
    if (await ask(byId("unfollow-dialog"))) send("DELETE");
  }

  function discard() {
    observer.disconnect();
    loading?.abort();
    listening?.abort();
    element.remove();
  }

  return { element, show, remove: discard };
}

function statusOf({ state, since, error, playing, heard_until: heardUntil }) {
  const from = new Date(since).toLocaleString([], DATE_AND_TIME);
  if (state === "paused") return h("span.muted", `Paused since ${from}.`);
  if (state === "down") return h("span.fault", `Down since ${from}. ${error ?? ""}`);
  if (state === "connecting") return h("span.muted", "Tuning in…");
  if (!heardUntil) return h("span.muted", "Listening. The first result comes within a minute.");
  if (!playing.length) return h("span.muted", "Nothing from the catalog is playing.");
  return playing.map((track) =>
    h(
      `span.track${colourOf(track)}`,
      h("span.meter", { role: "img", "aria-label": "Playing now" }, h("i"), h("i"), h("i")),
      h("bdi.title", titleOf(track)),
      h("bdi.credits", creditsOf(track)),
      h("span.credits", `since ${timeOfDay(Date.parse(track.started_at))}`),
    ),
  );
}

function playRow(play, listen) {
  const label = `Listen to ${titleOf(play)} at ${timeOfDay(play.start)}`;
  return row({
    when: button(`.quiet.cue${colourOf(play)}`, timeOfDay(play.start), () => listen(play), {
      id: `play-${play.id}`,
      "aria-label": label,
    }),
    track: [h("bdi.title", titleOf(play)), h("bdi.credits", creditsOf(play))],
    length: clock(play.query_end),
    score: play.score.toFixed(2),
  });
}

function outageRow({ start, end, cause }) {
  const cells = { when: timeOfDay(start), track: CAUSES[cause] ?? cause };
  return row({ ...cells, length: length((end - start) / 1000), score: "" }, { class: "missed" });
}
