// What the key may do. The page offers nothing else, and the service enforces it in any case.

import { request } from "./http.js";

// "identify" sends clips and scans, and "read" sees tracks, stations and plays. "manage" changes
// tracks and plays, has webhooks, and fetches audio by its address. A manage key that is bound to
// no collection may also "operate": it changes stations and sees the workers. It may make "keys"
// if the service asks for any.
const ABILITIES = {
  identify: ["identify"],
  read: ["identify", "read"],
  manage: ["identify", "read", "manage"],
};

let [abilities, collections] = [ABILITIES.identify, []];

export async function learnRole(signal) {
  const me = await request("GET", "v1/me", { signal });
  const isOperator = me.role === "manage" && !me.collections.length;
  const more = isOperator ? ["operate", ...(me.keys ? ["keys"] : [])] : [];
  abilities = [...(ABILITIES[me.role] ?? ABILITIES.identify), ...more];
  collections = me.collections;
}

export const may = (ability) => abilities.includes(ability);

/** The only collections that the key sees. It is empty if the key sees them all. */
export const boundCollections = () => collections;
