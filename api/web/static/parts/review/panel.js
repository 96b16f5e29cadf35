// One play: what was found, its audio, what can be decided about it, and what has been.

import { request } from "../../service/http.js";
import { may } from "../../service/role.js";
import { addressOf } from "../../shell/address.js";
import { actionButton } from "../actions.js";
import { definitions, fill, h } from "../dom.js";
import { doubtAbout, statusBadge } from "../matches/doubts.js";
import {
  changes,
  clock,
  creditsOf,
  fullNameOf,
  moment,
  percentage,
  span,
  titleOf,
} from "../words.js";
import { askForNote, askForTimes, askForTrack } from "./dialogs.js";
import { playAudio } from "./listening.js";

const MOST_NUMBERED = 9;
const ORIGINS = { rescan: "By a rescan", recording: "In a recording", manual: "By a person" };

export const startOf = (play) =>
  new Date(play.started_at).toLocaleString([], {
    dateStyle: "medium",
    timeStyle: "medium",
    hourCycle: "h23",
  });

/** A button that `onShortcuts` presses. */
export const keyButton = (classes, label, key, work) =>
  actionButton(classes, [label, h("kbd", { "aria-hidden": "true" }, key)], work, {
    "aria-keyshortcuts": key,
  });

/** Makes a key press the button within `root` that names it, unless the user is typing. */
export function onShortcuts(root, signal) {
  const listener = (event) => {
    const isTyping = event.target.matches("select, textarea, input:not([type=checkbox])");
    const isModified = event.ctrlKey || event.metaKey || event.altKey;
    if (isTyping || isModified || document.querySelector("dialog[open]")) return;
    const buttons = [...root.querySelectorAll("[aria-keyshortcuts]")];
    const key = event.key.toUpperCase();
    const chosen = buttons.find((each) => each.getAttribute("aria-keyshortcuts") === key);
    if (!chosen) return;
    event.preventDefault();
    // A key that is held down must not decide on one play after another.
    if (!event.repeat) chosen.click();
  };
  document.addEventListener("keydown", listener, { signal });
}

/**
 * Returns the `element`, and the `listen` and `isPlaying` of its audio.
 * `decide(fields)` changes the play, and `undo(id)` takes a decision back.
 */
export function playPanel(play, { station, decide, undo, signal }) {
  const [audio, doubts, history] = [playAudio(play, signal), h("div.doubts"), h("div.others")];
  const quietly = (loading) => loading.catch(() => {});
  quietly(showDoubts());
  quietly(showHistory());

  async function showDoubts() {
    const ids = play.status === "rejected" ? [] : play.tied_with;
    const trackOf = (id) =>
      request("GET", `v1/tracks/${id}`, { signal }).catch(() => ({
        file_id: id,
        name: `Track ${id}`,
        metadata: {},
      }));
    const others = await Promise.all(ids.map(trackOf));
    const choice = (track, index) => {
      const isrc = typeof track.metadata.isrc === "string" && `, ${track.metadata.isrc}`;
      const label = h("bdi", fullNameOf(track), isrc);
      const choose = () => decide({ file_id: track.file_id });
      return index < MOST_NUMBERED
        ? keyButton("", label, String(index + 1), choose)
        : actionButton("", label, choose);
    };
    const choices = ids.length > 0 && may("manage") && [play, ...others].map(choice);
    const doubt = doubtAbout(play, others);
    fill(
      doubts,
      doubt && h("div.notice", h("p", doubt)),
      choices && h("div.choices", { role: "group", "aria-label": "Which track aired" }, choices),
    );
  }

  async function showHistory() {
    const { decisions } = await request("GET", "v1/decisions", { query: { play: play.id }, signal });
    const latest = decisions.find((each) => !each.undone_at);
    const line = (each) => {
      const undone = each.undone_at && ` Undone by ${each.undone_by}.`;
      const isUndoable = each === latest && may("manage");
      return h(
        "li",
        h("span", h("bdi", each.made_by), `, ${moment(each.made_at)}: `, described(each), undone),
        isUndoable && actionButton(".quiet.small", "Undo this", () => undo(each.id)),
      );
    };
    fill(history, decisions.length > 0 && [h("h3", "Decisions"), h("ul", decisions.map(line))]);
  }

  const chart = addressOf("report", null, { track: play.file_id });
  const element = h(
    "div.card.play",
    h(
      "div.card-body",
      h(
        "div",
        h("h2", h("bdi.title", titleOf(play)), " ", statusBadge(play)),
        h("p.muted", h("bdi", creditsOf(play))),
        h("p.muted", h("bdi", station), ` · ${startOf(play)} · `, h("a", { href: chart }, "Chart")),
      ),
      doubts,
      play.note && h("p.note", h("bdi", play.note)),
      h(
        "div.actions",
        keyButton("", "Listen", "L", audio.listen),
        may("manage") && [
          keyButton(".primary", "Confirm", "C", () => decide({ status: "confirmed" })),
          keyButton("", "Reject", "R", () => decide({ status: "rejected" })),
        ],
      ),
      h(
        "div.actions",
        keyButton(".small", "Why it matched", "W", audio.explain),
        may("manage") && [
          keyButton(".small", "Other track", "O", () => askForTrack(play.collection, decide)),
          keyButton(".small", "Trim", "T", () => askForTimes(play, decide)),
          keyButton(".small", "Note", "N", () => askForNote(play.note, decide)),
        ],
      ),
      facts(play),
      audio.element,
      history,
    ),
  );
  return { element, listen: audio.listen, isPlaying: audio.isPlaying };
}

const facts = (play) =>
  definitions("facts", [
    ["Heard for", clock(play.heard_s)],
    [`Track ${play.file_id}`, span(play.position, play.reference_end)],
    play.share != null && ["Share", percentage(play.share)],
    play.origin !== "manual" && ["Score", play.score.toFixed(2)],
    play.origin !== "manual" && ["Sound", changes(play)],
    play.origin in ORIGINS && ["Found", ORIGINS[play.origin]],
  ]);

function described({ changes: [{ old, new: now }] }) {
  if (!old) return "added the play.";
  const parts = [
    "file_id" in now && `changed track ${old.file_id} to track ${now.file_id}`,
    ("started_at" in now || "ended_at" in now) && "changed its times",
    "status" in now && `marked it as ${now.status}`,
    "note" in now && (now.note ? "wrote a note" : "removed the note"),
  ];
  return `${parts.filter(Boolean).join(", ") || "kept it as it was"}.`;
}
