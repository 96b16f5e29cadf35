// What was on air during a play, and the picture of why it matched.

import { request } from "../../service/http.js";
import { followJob, resultOf, submitJob } from "../../service/jobs.js";
import { fill, h } from "../dom.js";
import { clipKind } from "../matches/clip-answer.js";
import { isUncertain } from "../matches/doubts.js";
import { problemNotice } from "../notices.js";
import { createPlayer } from "../player.js";

const SEARCHED_S = 20;

/** Returns the `element`, `listen()`, which also pauses, `isPlaying()` and `explain()`. */
export function playAudio(play, signal) {
  const [deck, picture] = [h("div"), h("div.card-body.why")];
  let fetched = null;

  // The audio is fetched whole, because an audio element cannot send the key.
  const audio = () => (fetched ??= request("GET", `v1/plays/${play.id}/audio`, options));
  const options = { blob: true, signal };

  async function show(place, label, build) {
    if (place.querySelector("progress")) return;
    fill(place, h("div.working", h("progress", { "aria-label": label })));
    try {
      fill(place, await build());
    } catch (problem) {
      fetched = null;
      const again = () => show(place, label, build);
      if (!signal.aborted) fill(place, problemNotice(problem, again));
    }
  }

  function listen() {
    const player = deck.querySelector("audio");
    if (player) return player.paused ? player.play().catch(() => {}) : player.pause();
    const onReady = (playFrom) => signal.aborted || playFrom(0);
    show(deck, "Fetching the audio", async () => createPlayer(await audio(), signal, { onReady }));
  }

  /** The history keeps no pictures, so the audio is searched again. MP3 and AAC can be cut anywhere. */
  async function search() {
    const whole = await audio();
    const part = whole.slice(0, whole.size * Math.min(1, SEARCHED_S / play.query_end));
    const file = new File([part], `play-${play.id}`, { type: whole.type });
    const following = { signal, onProgress: () => {} };
    const query = { evidence: true, collection: play.collection };
    const job = await submitJob("v1/identify", file, { ...following, query });
    const result = resultOf(await followJob(job, following));
    // A search of one part lacks the rest of the broadcast, so it cannot settle an uncertain play.
    for (const match of result.matches) match.uncertain ||= isUncertain(play);
    const what = play.query_end > SEARCHED_S ? `the play's first ${SEARCHED_S} s` : "the play";
    return [h("h3", `What a search finds in ${what}`), clipKind.answer({ result }, file, signal)];
  }

  return {
    element: [deck, picture],
    listen,
    isPlaying: () => deck.querySelector("audio")?.paused === false,
    explain: () => show(picture, "Searching the audio again", search),
  };
}
