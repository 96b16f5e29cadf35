// Fetches the plays and outages of a station that touch a period.

import { request } from "../../service/http.js";

// Plays are found by their start, so the search begins this much earlier.
const LONGEST_PLAY_MS = 3_600_000;

let pageSize = 1000;

/** Each play and outage gets `start` and `end`, in milliseconds. */
export async function historyOf(stream, { start, end }, signal) {
  const between = (first) => ({ from: iso(first), to: iso(end) });
  const [plays, { outages }] = await Promise.all([
    allPlays({ stream: stream.id, order: "oldest", ...between(start - LONGEST_PLAY_MS) }, signal),
    request("GET", `v1/streams/${stream.id}/outages`, { query: between(start), signal }),
  ]);
  const within = (entries) => entries.map(timed).filter((each) => each.end > start);
  return { plays: within(plays), outages: within(outages) };
}

async function allPlays(query, signal, after = null) {
  const limit = pageSize;
  try {
    const page = await request("GET", "v1/plays", { query: { ...query, limit, after }, signal });
    return page.next ? [...page.plays, ...(await allPlays(query, signal, page.next))] : page.plays;
  } catch (problem) {
    if (!limit || problem.code !== "limit-exceeded") throw problem;
    // The service allows only smaller pages, so it chooses their size.
    pageSize = null;
    return allPlays(query, signal, after);
  }
}

const iso = (milliseconds) => new Date(Math.max(0, milliseconds)).toISOString();

const timed = (entry) => ({
  ...entry,
  start: Date.parse(entry.started_at),
  end: entry.ended_at ? Date.parse(entry.ended_at) : Date.now(),
});
