// The dialog that edits a track's name, collection and metadata.

import { request } from "../../service/http.js";
import { collectionInput } from "../collections.js";
import { changedFields, field, formDialog, required } from "../dialogs.js";
import { button, h } from "../dom.js";

const FIELDS = { title: "Title", artist: "Artist", album: "Album", isrc: "ISRC" };

const isObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value);

/**
 * Resolves to the saved track, or to null if the user cancels. Only what the user changed is sent.
 * `onReplace` is called if the user wants to replace the track's audio instead.
 */
export function editTrack(track, onReplace) {
  const others = { ...track.metadata };
  const inputs = new Map();
  for (const key of Object.keys(FIELDS)) {
    // A list or a number stays in the JSON, where it keeps its type.
    if (typeof (others[key] ?? "") !== "string") continue;
    inputs.set(key, h("input", { value: others[key] ?? "", dir: "auto" }));
    delete others[key];
  }
  const name = h("input", { value: track.name, dir: "auto" });
  const collection = collectionInput(track.collection);
  const json = h("textarea", { rows: 5, spellcheck: "false" }, JSON.stringify(others, null, 2));

  function edited() {
    const metadata = parseObject(json.value);
    for (const [key, { value }] of inputs) if (value.trim()) metadata[key] = value.trim();
    return { name: name.value.trim(), metadata };
  }

  // An input drops line breaks, so the comparison is with what the inputs held at first.
  const shown = edited();

  function submit() {
    const patch = changedFields(shown, { name: required(name, "Give the track a name.") });
    const metadata = mergePatch(shown.metadata, edited().metadata);
    const home = collection.value.trim() || "default";
    if (home !== track.collection) patch.collection = home;
    if (Object.keys(metadata).length) patch.metadata = metadata;
    if (!Object.keys(patch).length) return track;
    return request("PATCH", `v1/tracks/${track.file_id}`, { json: patch });
  }

  function replace({ target }) {
    target.closest("dialog").close();
    onReplace();
  }

  const pairs = [...inputs].map(([key, input]) => field(FIELDS[key], input));
  const more = [h("summary", "Other metadata"), field("As a JSON object", json)];
  return formDialog({
    title: `Edit track ${track.file_id}`,
    fields: [
      field("Name", name),
      h("div.pairs", pairs),
      field("Collection", collection, "A track that is moved takes its plays along."),
      h("details", { open: Object.keys(others).length > 0 }, more),
      h("p", button(".small", "Replace the audio…", replace)),
    ],
    action: "Save",
    working: "Saving…",
    submit,
  });
}

function parseObject(text) {
  let value;
  try {
    value = JSON.parse(text.trim() || "{}");
  } catch {
    throw new Error("The other metadata is not valid JSON. Check its quotes, commas and brackets.");
  }
  if (!isObject(value))
    throw new Error('The other metadata must be an object, such as {"year": 1999}.');
  return value;
}

/**
 * The JSON merge patch that turns `before` into `after`. It names only what changed, so it leaves
 * alone what others edited meanwhile, and numbers too long for JavaScript.
 */
function mergePatch(before, after) {
  const [old, wanted] = [before, after].map((each) => new Map(Object.entries(each)));
  const changes = [...old.keys()].filter((key) => !wanted.has(key)).map((key) => [key, null]);
  for (const [key, value] of wanted) {
    if (JSON.stringify(value) === JSON.stringify(old.get(key))) continue;
    changes.push([
      key,
      isObject(value) && isObject(old.get(key)) ? mergePatch(old.get(key), value) : value,
    ]);
  }
  return Object.fromEntries(changes);
}
