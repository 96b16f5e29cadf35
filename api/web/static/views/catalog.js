// Adds, searches, edits and removes tracks.

import { onAddress } from "../parts/address.js";
import { ask, button, byId, fill, h, row, table } from "../parts/dom.js";
import { editTrack } from "../parts/editor.js";
import { onChoose } from "../parts/files.js";
import { emptyState, problemNotice } from "../parts/notices.js";
import { uploadBatch } from "../parts/uploads.js";
import { clock, counted, creditsOf, titleOf } from "../parts/words.js";
import { request } from "../service/http.js";

const PAGE = 50;
const TYPING_MS = 200;
const REFRESH_MS = 400;

let shown = { tracks: [], total: 0, next: null, search: "" };
const selected = new Set();
let [loading, typing, refreshing] = [null, null, null];

export const enter = () => load();

export function takeFiles(files, skipped) {
  byId("uploads").prepend(uploadBatch(files, skipped, byId("replace").checked, refreshSoon));
}

function refreshSoon() {
  refreshing ??= setTimeout(() => {
    refreshing = null;
    load();
  }, REFRESH_MS);
}

/** Loads the first page, or with `more` the next. A newer call replaces one that is under way. */
async function load(more = false) {
  loading?.abort();
  const { signal } = (loading = new AbortController());
  const search = more ? shown.search : byId("search").value.trim();
  try {
    const query = { search, limit: PAGE, after: more ? shown.next : null };
    const page = await request("GET", "v1/tracks", { query, signal });
    if (signal.aborted) return;
    shown = { ...page, search, tracks: more ? [...shown.tracks, ...page.tracks] : page.tracks };
    fill(byId("track-problem"));
    draw();
  } catch (problem) {
    if (!signal.aborted)
      fill(
        byId("track-problem"),
        problemNotice(problem, () => load(more)),
      );
  }
}

function draw() {
  const { tracks, total, next, search } = shown;
  const visible = new Set(tracks.map((track) => track.file_id));
  for (const fileId of selected) if (!visible.has(fileId)) selected.delete(fileId);
  const focused = document.activeElement.closest("#track-list [id]")?.id;
  const onchange = ({ target }) => select(tracks, target.checked);
  const all = h("input", {
    id: "select-all",
    type: "checkbox",
    "aria-label": "Select all shown",
    onchange,
  });
  const columns = {
    select: all,
    id: "ID",
    track: "Track",
    length: "Length",
    tools: h("span.unseen", "Actions"),
  };
  const nothing = search
    ? emptyState("No track matches", "Names and all metadata are searched. Try fewer words.")
    : emptyState("No tracks yet", "Add the music that you want to recognise, in any format.");
  fill(
    byId("track-list"),
    tracks.length ? h("div.sheet", table("tracks", columns, tracks.map(rowOf))) : nothing,
  );
  byId("track-tools").hidden = !total && !search;
  byId("track-count").textContent = counted(total, "track");
  byId("more-tracks").hidden = next === null;
  select([], false);
  if (focused) (byId(focused) ?? byId("search")).focus();
}

function rowOf(track) {
  const named = (verb) => ({
    id: `${verb}-${track.file_id}`,
    "aria-label": `${verb} ${titleOf(track)}`,
  });
  const onchange = ({ target }) => select([track], target.checked);
  return row({
    select: h("input", { type: "checkbox", onchange, ...named("Select") }),
    id: String(track.file_id),
    track: [h("bdi.title", titleOf(track)), h("bdi.credits", creditsOf(track))],
    length: clock(track.duration),
    tools: [
      button(".quiet.small", "Edit", () => edit(track), named("Edit")),
      button(".quiet.small", "Remove", () => remove([track]), named("Remove")),
    ],
  });
}

function select(tracks, on) {
  for (const track of tracks) selected[on ? "add" : "delete"](track.file_id);
  for (const { file_id: fileId } of shown.tracks)
    byId(`Select-${fileId}`).checked = selected.has(fileId);
  if (shown.tracks.length) {
    byId("select-all").checked = selected.size === shown.tracks.length;
    byId("select-all").indeterminate = selected.size > 0 && selected.size < shown.tracks.length;
  }
  byId("remove-selected").hidden = !selected.size;
  byId("remove-selected").textContent = `Remove ${counted(selected.size, "track")}`;
}

async function edit(track) {
  const saved = await editTrack(track);
  if (!saved) return;
  shown.tracks = shown.tracks.map((each) => (each.file_id === saved.file_id ? saved : each));
  draw();
}

async function remove(tracks) {
  const what = tracks.length === 1 ? h("bdi", titleOf(tracks[0])) : counted(tracks.length, "track");
  fill(byId("remove-title"), "Remove ", what, "?");
  if (!(await ask(byId("remove-dialog")))) return;
  for (const { file_id: fileId } of tracks) {
    try {
      await request("DELETE", `v1/tracks/${fileId}`);
    } catch (problem) {
      // Someone else was quicker.
      if (problem.status !== 404) {
        fill(byId("track-problem"), problemNotice(problem));
        break;
      }
    }
    shown.tracks = shown.tracks.filter((track) => track.file_id !== fileId);
    shown.total--;
    draw();
  }
  if (!shown.tracks.length) load();
}

onAddress("catalog-address", takeFiles);
onChoose("choose-tracks", "tracks-input", takeFiles);
onChoose("choose-folder", "folder-input", takeFiles);
byId("more-tracks").addEventListener("click", () => load(true));
byId("remove-selected").addEventListener("click", () =>
  remove(shown.tracks.filter((track) => selected.has(track.file_id))),
);
byId("search").addEventListener("input", () => {
  clearTimeout(typing);
  typing = setTimeout(() => load(), TYPING_MS);
});
