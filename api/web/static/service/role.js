// What the key may do. The page offers nothing else, and the service enforces it in any case.

import { request } from "./http.js";

// "identify" sends clips and scans, "read" sees tracks, stations and plays, and "manage" changes
// them, fetches audio by its address, and sees the workers.
const ABILITIES = {
  identify: ["identify"],
  manage: ["identify", "read", "manage"],
};

let role = null;

export async function learnRole(signal) {
  ({ role } = await request("GET", "v1/me", { signal }));
}

export const may = (ability) => (ABILITIES[role] ?? ABILITIES.identify).includes(ability);
