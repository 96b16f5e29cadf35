// The stations that have plays, which include those that were removed.

import { request } from "../../service/http.js";
import { h, redraw } from "../dom.js";

/** Resolves to a Map from each station's ID to its name. */
export async function stationNames(signal) {
  const { streams } = await request("GET", "v1/streams", { query: { removed: true }, signal });
  const nameOf = ({ name, state }) => (state === "removed" ? `${name} (removed)` : name);
  return new Map(streams.map((each) => [each.id, nameOf(each)]));
}

/** Fills a menu with "All stations" and the `names`. */
export function listStations(menu, names, chosenId) {
  const option = ([value, name]) => h("option", { value }, name);
  redraw(menu, [...names], () => [["", "All stations"], ...names].map(option));
  menu.value = chosenId;
}
