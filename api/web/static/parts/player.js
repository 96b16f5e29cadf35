// Plays audio from the browser's memory: the user's own file, or a play of a station.

import { fill, h } from "./dom.js";

/**
 * Returns the player. `file` is not a Blob if the browser lacks the audio.
 * Once the browser has shown that it can play the file, `onReady` gets a function that plays from
 * a given second. `onTime` gets the position in seconds, for each frame while the file plays.
 */
export function createPlayer(file, signal, { onReady, onTime = () => {} }) {
  if (!(file instanceof Blob)) {
    const text = "There is nothing to listen to here, because the service keeps no audio of jobs.";
    return h("p.muted", text);
  }
  const audio = h("audio", { controls: true, preload: "metadata", src: URL.createObjectURL(file) });
  const element = h("div.player", audio);
  const follow = () => {
    onTime(audio.currentTime);
    if (!audio.paused) requestAnimationFrame(follow);
  };
  audio.addEventListener("loadedmetadata", () => onReady(playFrom), { once: true });
  audio.addEventListener("play", () => {
    for (const other of document.querySelectorAll("audio")) if (other !== audio) other.pause();
    follow();
  });
  audio.addEventListener("seeked", () => onTime(audio.currentTime));
  audio.addEventListener("error", () =>
    fill(element, h("p.muted", "This browser cannot play this kind of file.")),
  );
  signal.addEventListener("abort", () => {
    audio.pause();
    URL.revokeObjectURL(audio.src);
  });

  function playFrom(seconds) {
    audio.currentTime = seconds;
    // A browser may refuse to start by itself. The player's own button still works then.
    audio.play().catch(() => {});
  }

  return element;
}
