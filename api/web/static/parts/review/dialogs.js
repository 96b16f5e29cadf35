// The dialogs of review. Each gives what the user chose to `submit`, which asks the service.

import { request } from "../../service/http.js";
import { field, formDialog, required } from "../dialogs.js";
import { fill, h, select } from "../dom.js";
import { fullNameOf } from "../words.js";

const SEARCH_PAUSE_MS = 200;
const MOST_TRACKS = 20;

export function askForTrack(collection, submit) {
  const tracks = trackChooser(collection);
  return formDialog({
    title: "Which track aired?",
    fields: tracks.fields,
    action: "Confirm this track",
    submit: async () => submit({ file_id: await tracks.chosen() }),
  });
}

/** It asks for seconds, which the player shows, and which a change of the clocks cannot confuse. */
export function askForTimes(play, submit) {
  const seconds = (value) => h("input", { type: "number", step: "any", value });
  const [start, end] = [seconds(0), seconds(play.query_end)];
  const momentOf = (input) => {
    const offsetMs = Math.round(1000 * Number(required(input, "Enter both times.")));
    return new Date(Date.parse(play.started_at) + offsetMs).toISOString();
  };
  return formDialog({
    title: "Trim the play",
    text: "Give seconds from its present start. A negative number makes it start earlier.",
    fields: h("div.pairs", field("Starts at", start), field("Ends at", end)),
    action: "Confirm these times",
    submit: () => submit({ started_at: momentOf(start), ended_at: momentOf(end) }),
  });
}

export function askForNote(present, submit) {
  const note = h("input", { value: present ?? "", maxlength: 2000 });
  return formDialog({
    title: "Write a note",
    fields: field("Note", note),
    action: "Save",
    submit: () => submit({ note: note.value }),
  });
}

/** `stations` maps IDs to names. */
export function askForPlay(stations, submit) {
  const station = select([...stations]);
  const [tracks, start] = [trackChooser(), h("input", { type: "datetime-local", step: 1 })];
  const length = h("input", { type: "number", step: "any", min: 0, placeholder: "The whole track" });

  async function fields() {
    const startMs = +new Date(required(start, "Enter when it started."));
    return {
      stream_id: Number(required(station, "Choose a station.")),
      file_id: await tracks.chosen(),
      started_at: new Date(startMs).toISOString(),
      ended_at: length.value ? new Date(startMs + 1000 * length.value).toISOString() : null,
    };
  }

  return formDialog({
    title: "Add a play",
    text: "This is for an airing that no scan found. It counts as confirmed.",
    fields: [
      field("Station", station),
      tracks.fields,
      field("Start", start),
      field("Length in seconds", length),
    ],
    action: "Add",
    submit: async () => submit(await fields()),
  });
}

/** `chosen()` waits for the search, so that Enter cannot choose a result of an earlier search. */
function trackChooser(collection) {
  const [words, menu] = [h("input", { type: "search" }), h("select", { size: 5 })];
  let [latest, searching] = [0, search(0)];
  words.addEventListener("input", () => (searching = search(SEARCH_PAUSE_MS, ++latest)));

  /** Resolves to a problem if the search fails. */
  async function search(pauseMs, turn = 0) {
    await new Promise((resolve) => setTimeout(resolve, pauseMs));
    if (turn !== latest) return;
    const query = { search: words.value.trim(), collection, limit: MOST_TRACKS };
    try {
      const { tracks } = await request("GET", "v1/tracks", { query });
      const option = (each) => h("option", { value: each.file_id }, fullNameOf(each));
      if (turn !== latest) return;
      fill(menu, tracks.map(option));
      menu.selectedIndex = query.search ? 0 : -1;
    } catch (problem) {
      return problem;
    }
  }

  async function chosen() {
    const problem = await searching;
    if (problem) throw problem;
    return Number(required(menu, "Choose a track."));
  }

  return { fields: [field("Search the catalog", words), field("Track", menu)], chosen };
}
