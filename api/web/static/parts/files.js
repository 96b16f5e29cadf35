// Takes files from a chooser or a drop. Listeners get them, and how many were skipped.

import { h } from "./dom.js";

const HIDDEN = /^\._|^\.[^.]*$/;
// The command line reads the same list. Without it, every file is tried.
const companions = fetch(new URL("companions.json", import.meta.url))
  .then((answer) => answer.json())
  .then(({ names, suffixes, suffixes_that_start_like_audio: others }) => [
    ...names,
    ...[...suffixes, ...others].map((suffix) => `.${suffix}`),
  ])
  .catch(() => []);

/** Opens the browser's chooser. `attributes` are those of a file input. */
export function chooseFiles(attributes, take) {
  const onchange = () => {
    if (input.webkitdirectory) handOver([], [...input.files], take);
    else if (input.files.length) take([...input.files], 0);
  };
  const input = h("input", { type: "file", hidden: true, onchange, ...attributes });
  // Some browsers report a choice only to an input that is in the document.
  document.querySelector("body > input")?.remove();
  document.body.append(input);
  input.click();
}

export function onDrop(take) {
  const highlight = (on) => document.body.classList.toggle("dragging", on);
  const hasFiles = (event) => event.dataTransfer.types.includes("Files");
  addEventListener("dragover", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    highlight(true);
  });
  addEventListener("dragleave", (event) => event.relatedTarget || highlight(false));
  addEventListener("drop", async (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    highlight(false);
    // The items are emptied at the first await.
    const items = [...event.dataTransfer.items]
      .filter((item) => item.kind === "file")
      .map((item) => ({ entry: item.webkitGetAsEntry(), file: item.getAsFile() }));
    const loose = items.filter(({ entry }) => !entry?.isDirectory).map(({ file }) => file);
    const found = [];
    for (const { entry } of items) if (entry?.isDirectory) await collect(entry, found);
    handOver(loose, found, take);
  });
}

async function handOver(loose, inFolders, take) {
  const listed = new Set(await companions);
  const suffixOf = (name) => name.slice(name.lastIndexOf(".")).toLowerCase();
  const isCompanion = (name) => HIDDEN.test(name) || listed.has(name) || listed.has(suffixOf(name));
  const audio = inFolders.filter((file) => file && !isCompanion(file.name));
  take([...loose, ...audio], inFolders.length - audio.length);
}

/** What cannot be read is collected as null, and so counts as skipped. */
async function collect(entry, found) {
  const call = (target, method) => new Promise((done) => target[method](done, () => done(null)));
  if (entry.isFile) {
    found.push(await call(entry, "file"));
    return;
  }
  const reader = entry.createReader();
  // A folder is listed some entries at a time.
  for (;;) {
    const entries = await call(reader, "readEntries");
    if (!entries) found.push(null);
    if (!entries?.length) return;
    for (const each of entries) await collect(each, found);
  }
}
