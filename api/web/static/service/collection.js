// The collection that the user has chosen to look at. It lasts until the tab is closed.

import { withStorage } from "./storage.js";

const NAME = "quadprint-collection";
// These requests take a collection as a filter, so every view that makes them follows the choice.
const FILTERED = {
  GET: ["v1/tracks", "v1/plays", "v1/reports/airplay", "v1/reports/proof", "v1/audit"],
  POST: ["v1/identify", "v1/scan", "v1/duplicates"],
};

let chosen = withStorage(() => sessionStorage.getItem(NAME)) ?? "";

/** It is empty for all that the key may see. */
export const chosenCollection = () => chosen;

export function chooseCollection(name) {
  chosen = name;
  withStorage(() => sessionStorage.setItem(NAME, name));
}

export const collectionFilter = (method, path) =>
  FILTERED[method]?.includes(path) ? { collection: chosen } : {};
