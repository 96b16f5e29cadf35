// Fetches some of what was on air, and plays it.

import { request } from "../service/http.js";
import { fill, h } from "./dom.js";
import { problemNotice } from "./notices.js";
import { createPlayer } from "./player.js";

/** Returns the `element`, `listen(path, query)` and `close`. */
export function createListener() {
  const element = h("div");
  let listening = null;

  function close() {
    listening?.abort();
    fill(element);
  }

  async function listen(path, query) {
    close();
    const { signal } = (listening = new AbortController());
    fill(element, h("div.working", h("progress", { "aria-label": "Fetching the audio" })));
    try {
      // The audio is fetched whole, because an audio element cannot send the key.
      const audio = await request("GET", path, { query, blob: true, signal });
      fill(element, createPlayer(audio, signal, { onReady: (playFrom) => playFrom(0) }));
    } catch (problem) {
      if (!signal.aborted) fill(element, problemNotice(problem, () => listen(path, query)));
    }
  }

  return { element, listen, close };
}
