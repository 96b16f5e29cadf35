// The dialog that edits a track's name and metadata.

import { request } from "../service/http.js";
import { ask, byId, fill, h } from "./dom.js";
import { problemNotice } from "./notices.js";

const FIELDS = { title: "Title", artist: "Artist", album: "Album", isrc: "ISRC" };

const isObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value);

/** Resolves to the saved track, or to null if the user cancels. */
export async function editTrack(track) {
  const others = { ...track.metadata };
  const inputs = new Map();
  for (const key of Object.keys(FIELDS)) {
    // A list or a number stays in the JSON, where it keeps its type.
    if (typeof (others[key] ?? "") !== "string") continue;
    inputs.set(key, h("input", { value: others[key] ?? "", dir: "auto" }));
    delete others[key];
  }
  byId("edit-title").textContent = `Edit track ${track.file_id}`;
  byId("edit-name").value = track.name;
  fill(
    byId("edit-fields"),
    [...inputs].map(([key, input]) => h("label.field", FIELDS[key], input)),
  );
  byId("edit-json").value = JSON.stringify(others, null, 2);
  byId("edit-more").open = Object.keys(others).length > 0;
  fill(byId("edit-problem"));

  let saved = null;
  byId("edit-form").onsubmit = async (event) => {
    event.preventDefault();
    try {
      const metadata = parseObject(byId("edit-json").value);
      for (const [key, { value }] of inputs) if (value.trim()) metadata[key] = value.trim();
      const json = {
        name: byId("edit-name").value.trim(),
        metadata: mergePatch(track.metadata, metadata),
      };
      saved = await request("PATCH", `v1/tracks/${track.file_id}`, { json });
      byId("edit-dialog").close();
    } catch (problem) {
      fill(byId("edit-problem"), problemNotice(problem));
    }
  };
  await ask(byId("edit-dialog"));
  return saved;
}

function parseObject(text) {
  let value;
  try {
    value = JSON.parse(text.trim() || "{}");
  } catch (error) {
    throw new Error(`The other metadata is not valid JSON: ${error.message}`);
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
