// Where a station's play is listened to, or chosen from several that lie close together.

import { addressOf } from "../../shell/address.js";
import { closeButton, fill, h } from "../dom.js";
import { createListener } from "../listener.js";
import { timeOfDay, titleOf } from "../words.js";
import { airedTable } from "./aired.js";

/** Returns the `element`, `listen(play)`, `pick(entries)` for a click on the strip, and `close`. */
export function createDeck() {
  const [choice, deck] = [h("div.deck.choice"), h("div.deck")];
  const player = createListener();

  function close() {
    player.close();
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

  function listen(play) {
    player.listen(`v1/plays/${play.id}/audio`);
    const times = h("span.muted", `${timeOfDay(play.start)} – ${timeOfDay(play.end)}`);
    const details = h("a.muted", { href: addressOf("play", play.id) }, "Details");
    const closer = closeButton("Close the player", close);
    fill(deck, h("p", h("bdi.title", titleOf(play)), times, details, closer), player.element);
    deck.scrollIntoView({ block: "nearest" });
  }

  return { element: [choice, deck], listen, pick, close };
}
