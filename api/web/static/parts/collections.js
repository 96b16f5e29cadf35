// The menu of collections at the top of the page, and the inputs that name one.

import { chooseCollection, chosenCollection } from "../service/collection.js";
import { request } from "../service/http.js";
import { boundCollections, may } from "../service/role.js";
import { byId, h, redraw } from "./dom.js";

const menu = byId("collection");
let names = [];

export const knownCollections = () => names;

export function onCollectionChange(listener) {
  menu.addEventListener("change", () => {
    chooseCollection(menu.value);
    listener();
  });
}

/** Fills the menu. It is hidden unless there are several collections, or one has been chosen. */
export async function learnCollections(signal) {
  const bound = boundCollections();
  names = bound;
  if (!bound.length && may("read")) {
    // The views work without this answer, and their own requests report any trouble.
    const found = await request("GET", "v1/collections", { signal }).catch(() => null);
    names = found?.collections.map(({ name }) => name) ?? [];
  }
  if (signal.aborted) return;
  const isForeign = bound.length ? !bound.includes(chosenCollection()) : !may("read");
  if (isForeign) chooseCollection("");
  const offered = [...new Set([...names, chosenCollection()])].filter(Boolean);
  redraw(menu, offered, () => [h("option", { value: "" }, "All collections"), offered.map(option)]);
  redraw(byId("collection-names"), names, () => names.map(option));
  menu.value = chosenCollection();
  menu.hidden = offered.length < 2 && !chosenCollection();
}

/** A bound key chooses among its own collections. Any other may also type a new name. */
export function collectionInput(value) {
  const bound = boundCollections();
  const typed = { list: "collection-names", maxlength: 100, placeholder: "default", dir: "auto" };
  const input = bound.length ? h("select", bound.map(option)) : h("input", typed);
  if (value) input.value = value;
  return input;
}

const option = (name) => h("option", { value: name }, name);
