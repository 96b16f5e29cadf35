// Where a station's play is listened to, or chosen from several that lie close together.

import { request } from "../../service/http.js";
import { addressOf } from "../../shell/address.js";
import { closeButton, fill, h } from "../dom.js";
import { problemNotice } from "../notices.js";
import { createPlayer } from "../player.js";
import { timeOfDay, titleOf } from "../words.js";
import { airedTable } from "./aired.js";

/** Returns the `element`, `listen(play)`, `pick(entries)` for a click on the strip, and `close`. */
export function createDeck() {
  const [choice, deck] = [h("div.deck.choice"), h("div.deck")];
  let listening = null;

  function close() {
    listening?.abort();
    fill(deck);
  }

  function pick(entries) {
    fill(choice);
    if (entries.length === 1 && !entries[0].cause) return listen(entries[0]);
    if (!entries.length) return;
    const heading = h("span.title", `Around ${timeOfDay(entries[0].start)}`);
    const closer = closeButton("Close this list", () => fill(choice));
    fill(choice, h("p", heading, closer), h("div.scrolling", airedTable("near", entries, listen)));
  }

  async function listen(play) {
    close();
    const { signal } = (listening = new AbortController());
    const body = h("div", h("div.working", h("progress", { "aria-label": "Fetching the audio" })));
    const times = h("span.muted", `${timeOfDay(play.start)} – ${timeOfDay(play.end)}`);
    const details = h("a.muted", { href: addressOf("play", play.id) }, "Details");
    const closer = closeButton("Close the player", close);
    fill(deck, h("p", h("bdi.title", titleOf(play)), times, details, closer), body);
    deck.scrollIntoView({ block: "nearest" });
    try {
      // It is fetched whole, because an audio element cannot send the key.
      const audio = await request("GET", `v1/plays/${play.id}/audio`, { blob: true, signal });
      fill(body, createPlayer(audio, signal, { onReady: (playFrom) => playFrom(0) }));
    } catch (problem) {
      if (signal.aborted) return;
      const again = () => listen(play);
      fill(body, problemNotice(problem, again));
    }
  }

  return { element: [choice, deck], listen, pick, close };
}
