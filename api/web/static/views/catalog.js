// Adds, searches, edits and removes tracks.

import { actionButton, pager, startJob } from "../parts/actions.js";
import { collectionInput, learnCollections } from "../parts/collections.js";
import { button, h, redraw } from "../parts/dom.js";
import { audioTrackChoice, dropzone, optionsPanel } from "../parts/dropzone.js";
import { chooseFiles } from "../parts/files.js";
import { liveRegion } from "../parts/live.js";
import { emptyState } from "../parts/notices.js";
import { toast } from "../parts/toasts.js";
import { confirmReplacement, removeTracks } from "../parts/tracks/changes.js";
import { editTrack } from "../parts/tracks/editor.js";
import { trackTable } from "../parts/tracks/table.js";
import { uploadBatch } from "../parts/tracks/uploads.js";
import { counted, titleOf } from "../parts/words.js";
import { chosenCollection } from "../service/collection.js";
import { may } from "../service/role.js";
import { keepInAddress } from "../shell/address.js";

export default {
  name: "catalog",
  section: "Catalog",
  tab: "Catalog",
  needs: "read",
  title: "Catalog",
  lead: "Clips are matched against these recordings. Only their fingerprints are kept.",
  create,
};

const PAGE = 50;
const TYPING_MS = 200;
const AFTER_A_CHANGE_MS = 400;
const REFRESH_MS = 15_000;

function create() {
  const search = h("input", {
    type: "search",
    maxlength: 200,
    placeholder: "Search names, titles, artists",
    "aria-label": "Search the catalog",
  });
  const [count, nothing] = [h("span.muted.count", { role: "status" }), h("div")];
  const compare = actionButton(".small", "Find duplicates", () => startJob("v1/duplicates"));
  const tools = h("div.toolbar", { hidden: true }, search, count, compare);
  const [home, uploads] = [collectionInput(chosenCollection()), h("div.stack")];
  const [audioTrack, tracks] = [audioTrackChoice(), trackTable({ edit, remove })];
  const pages = pager(() => live.reload());
  const listing = [tools, nothing, tracks.element, h("p.centred", pages.button)];
  const live = liveRegion(listing, REFRESH_MS, load);
  const newIds = new Set();
  let [typing, refreshing] = [null, null];

  async function load(signal) {
    const words = search.value.trim();
    const options = { query: { search: words, order: "newest", limit: PAGE }, signal };
    const { items, total } = await pages.load("v1/tracks", "tracks", options);
    tracks.show(items, newIds);
    redraw(nothing, [words, total], () => !total && noTracks(words));
    tools.hidden = !total && !words;
    count.textContent = `${counted(total, "track")}${total > 1 ? ", newest first" : ""}`;
    await learnCollections(signal);
  }

  function searchFor(words) {
    search.value = words;
    pages.reset();
    keepInAddress({ search: words.trim() });
    live.reload();
  }

  function onChange(fileId) {
    if (fileId) newIds.add(fileId);
    refreshing ??= setTimeout(() => {
      refreshing = null;
      live.reload();
    }, AFTER_A_CHANGE_MS);
  }

  function upload(files, skipped, query) {
    const chosen = { audio_track: audioTrack.value, collection: home.value.trim() };
    const options = { skipped, query: { ...chosen, ...query }, onChange };
    uploads.prepend(uploadBatch(files, options));
    uploads.firstChild.scrollIntoView({ block: "nearest" });
  }

  function takeFiles(files, skipped) {
    if (!may("manage")) return;
    // A search would hide what is added.
    if (search.value) searchFor("");
    upload(files, skipped);
  }

  async function edit(track) {
    const replace = async ([file]) => {
      const query = await confirmReplacement(track, file);
      if (query) upload([file], 0, query);
    };
    const saved = await editTrack(track, () => chooseFiles({}, replace));
    if (!saved) return;
    await live.reload();
    if (saved !== track) toast("Saved ", h("bdi", titleOf(saved)), ".");
  }

  async function remove(chosen) {
    if (await removeTracks(chosen, () => onChange())) live.reload();
  }

  search.addEventListener("input", () => {
    clearTimeout(typing);
    typing = setTimeout(() => searchFor(search.value), TYPING_MS);
  });

  function enter({ query }, signal) {
    search.value = query.get("search") ?? "";
    signal.addEventListener("abort", () => clearTimeout(typing));
    live.watch(signal);
  }

  const adding = may("manage") && [
    dropzone({
      invitation: "Drop files or a folder here",
      choose: "Add files",
      take: takeFiles,
      buttons: button("", "Add a folder", () => chooseFiles({ webkitdirectory: true }, takeFiles)),
    }),
    optionsPanel(h("label", "Add to the collection", home), h("label", "Audio track", audioTrack)),
  ];
  return { content: [adding, uploads, live.element], enter, takeFiles };
}

const noTracks = (words) =>
  words
    ? emptyState("No track matches", "Names and all metadata are searched. Try fewer words.")
    : emptyState(
        "No tracks yet",
        may("manage") && "Add the music that you want to recognise, in any format.",
      );
