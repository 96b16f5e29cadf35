// The queue of uncertain plays, which can be worked through by keyboard. It lists others on request.

import { actionButton } from "../parts/actions.js";
import { button, fill, h, select } from "../parts/dom.js";
import { statusBadge } from "../parts/matches/doubts.js";
import { emptyState, problemNotice } from "../parts/notices.js";
import { dayAfter } from "../parts/reports/days.js";
import { listStations, stationNames } from "../parts/reports/stations.js";
import { askForPlay, askForTrack } from "../parts/review/dialogs.js";
import { keyButton, onShortcuts, playPanel, startOf } from "../parts/review/panel.js";
import { counted, ownZone, titleOf } from "../parts/words.js";
import { firstPages, request } from "../service/http.js";
import { keepInAddress } from "../shell/address.js";

export default {
  name: "review",
  section: "Streams",
  tab: "Review",
  needs: "manage",
  title: "Review",
  lead: "Listen to the plays that are not settled, and decide. Every decision can be undone.",
  create,
};

const STATUSES = {
  uncertain: "Uncertain",
  detected: "Detected",
  confirmed: "Confirmed",
  rejected: "Rejected",
  all: "All plays",
};

function create() {
  const choices = {
    status: select(STATUSES, "uncertain", { "aria-label": "Plays to list" }),
    stream: h("select", { "aria-label": "Station to review" }),
    day: h("input", { type: "date", "aria-label": "Only this day" }),
  };
  const [list, stage, trouble] = [h("ul"), h("div.stage"), h("div.banner")];
  const [count, lastDone] = [h("span.muted"), h("span.muted", { role: "status" })];
  const [ticked, made] = [new Set(), []];
  const undoLast = keyButton(".small", "Undo", "U", () => undo(made.at(-1)));
  const more = actionButton(".small", "Show more", () => load(pages + 1));
  const tickedCount = h("span.muted");
  const decideTicked = (fields) => decide([...ticked], fields);
  const bar = h(
    "div.selection",
    { hidden: true, role: "group", "aria-label": "Ticked plays" },
    tickedCount,
    actionButton(".primary.small", "Confirm", () => decideTicked({ status: "confirmed" })),
    actionButton(".small", "Reject", () => decideTicked({ status: "rejected" })),
    button(".small", "Other track", () => askForTrack(null, decideTicked)),
  );
  let [plays, stations, pages, streamId] = [[], new Map(), 1, ""];
  let [current, panel, showing, loading, visit] = [null, null, null, null, null];
  let isDeciding = false;

  /** The list never reloads by itself, or a keystroke could decide a play that just appeared. */
  async function load(pageCount = pages, wantedId = current?.id) {
    loading?.abort();
    const signal = AbortSignal.any([visit, (loading = new AbortController()).signal]);
    const [status, day] = [choices.status.value, choices.day.value];
    const query = {
      status: status === "all" ? null : status,
      order: status === "uncertain" || day ? "oldest" : "newest",
      stream: streamId,
      ...(day && { from: day, to: dayAfter(day), timezone: ownZone() }),
    };
    try {
      const answers = [firstPages("v1/plays", "plays", pageCount, { query, signal })];
      const [found, names] = await Promise.all([...answers, stationNames(signal)]);
      const place = Math.min(Math.max(0, plays.indexOf(current)), found.items.length - 1);
      [plays, stations, pages] = [found.items, names, pageCount];
      listStations(choices.stream, stations, streamId);
      count.textContent = counted(found.total, "play");
      more.hidden = !found.hasMore;
      fill(trouble);
      fill(list, plays.map(entryOf));
      show(plays.find(({ id }) => id === wantedId) ?? plays[place]);
      tick([], false);
    } catch (problem) {
      const again = () => load(pageCount, wantedId);
      if (!signal.aborted) fill(trouble, problemNotice(problem, again));
    }
  }

  function entryOf(play) {
    const onchange = ({ target }) => tick([play], target.checked);
    const name = `Tick ${titleOf(play)} at ${startOf(play)}`;
    const box = h("input", { type: "checkbox", value: play.id, "aria-label": name, onchange });
    const label = [
      h("span", h("bdi.title", titleOf(play)), " ", isMixed() && statusBadge(play)),
      h("span.credits", h("bdi", stations.get(play.stream_id)), ` · ${startOf(play)}`),
    ];
    const open = () => {
      show(play);
      stage.scrollIntoView({ block: "nearest" });
    };
    return h("li", h("label", box), button(".quiet", label, open));
  }

  const isMixed = () => choices.status.value === "all";

  /** Someone who is listening goes on listening with the next play. */
  function show(play) {
    const goesOn = panel?.isPlaying() && play?.id !== current?.id;
    showing?.abort();
    [current, panel] = [play, null];
    plays.forEach((each, index) => (list.children[index].ariaCurrent = each === play || null));
    if (!play) return fill(stage, h("div.card", nothingToShow(choices.status.value)));
    const signal = AbortSignal.any([visit, (showing = new AbortController()).signal]);
    const [station, decideThis] = [stations.get(play.stream_id), (it) => decide([play.id], it)];
    panel = playPanel(play, { station, decide: decideThis, undo, signal });
    fill(stage, panel.element);
    if (goesOn) panel.listen();
    const { offsetTop, offsetHeight } = list.children[plays.indexOf(play)];
    const leastTop = offsetTop + offsetHeight - list.clientHeight;
    list.scrollTop = Math.min(offsetTop, Math.max(list.scrollTop, leastTop));
  }

  function step(by) {
    const next = plays[plays.indexOf(current) + by];
    if (next) show(next);
  }

  function tick(some, on) {
    for (const { id } of some) ticked[on ? "add" : "delete"](id);
    for (const id of ticked) if (!plays.some((each) => each.id === id)) ticked.delete(id);
    for (const box of list.querySelectorAll("input")) box.checked = ticked.has(box.value);
    all.checked = ticked.size > 0 && ticked.size === plays.length;
    bar.hidden = !ticked.size;
    tickedCount.textContent = `${ticked.size} ticked`;
  }

  /** `send` asks the service, and returns what to say and the play to show afterwards. */
  async function act(send) {
    if (isDeciding) return;
    isDeciding = true;
    try {
      const [words, wantedId] = await send();
      await load(pages, wantedId);
      lastDone.textContent = words;
    } finally {
      isDeciding = false;
      undoLast.disabled = !made.length;
    }
  }

  const decide = (ids, fields) =>
    act(async () => {
      // The route for one play is the only one that takes times.
      const answer = await (ids.length === 1
        ? request("PATCH", `v1/plays/${ids[0]}`, { json: fields })
        : request("PATCH", "v1/plays", { json: { ...fields, ids } }));
      for (const id of ids) ticked.delete(id);
      if (!answer.decision_id) return ["Nothing had to change."];
      made.push(answer.decision_id);
      const what = answer.plays ? counted(ids.length, "play") : titleOf(answer);
      const verb = "note" in fields ? "Saved the note on" : STATUSES[fields.status ?? "confirmed"];
      return [`${verb} ${what}.`];
    });

  const undo = (decisionId) =>
    act(async () => {
      const answer = await request("POST", `v1/decisions/${decisionId}/undo`);
      if (made.includes(decisionId)) made.splice(made.indexOf(decisionId), 1);
      return ["Undone.", answer.plays[0]?.id];
    });

  const add = (json) =>
    act(async () => {
      const play = await request("POST", "v1/plays", { json });
      made.push(play.decision_id);
      return [`Added ${titleOf(play)}.`, play.id];
    });

  function onchange() {
    streamId = choices.stream.value;
    const values = Object.entries(choices).map(([name, { value }]) => [name, value]);
    keepInAddress(Object.fromEntries(values));
    current = null;
    load(1);
  }

  function enter({ query }, signal) {
    visit = signal;
    choices.status.value = query.get("status") in STATUSES ? query.get("status") : "uncertain";
    choices.day.value = query.get("day") ?? "";
    streamId = query.get("stream") ?? "";
    onShortcuts(content, signal);
    load(1);
  }

  const all = h("input", { type: "checkbox", "aria-label": "Tick all that are listed" });
  all.addEventListener("change", () => tick(plays, all.checked));
  const toggle = () => current && tick([current], !ticked.has(current.id));
  const content = h(
    "div.review",
    h(
      "div.pickers",
      h("form.pickers", { onchange }, Object.values(choices)),
      button(".small", "Add a play", () => askForPlay(stations, add)),
    ),
    trouble,
    h(
      "div.pickers",
      keyButton(".small", "Previous", "K", () => step(-1)),
      keyButton(".small", "Next", "J", () => step(1)),
      keyButton(".small", "Tick", "X", toggle),
      undoLast,
      lastDone,
    ),
    h("div.desk", stage, h("div.sheet.queue", h("header", h("label", all), count), list, more)),
    bar,
  );
  undoLast.disabled = more.hidden = true;
  return { content, enter };
}

const nothingToShow = (status) =>
  status === "uncertain"
    ? emptyState("Nothing to review", "No play is uncertain. The menus above list the others.")
    : emptyState("No plays", "No play fits these choices.");
