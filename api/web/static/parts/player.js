// Plays audio from the browser's memory: the user's own file, or a play of a stream.

import { h } from "./dom.js";

/** `onTime` is called with the position in seconds, for each frame while the file plays. */
export function createPlayer(file, signal, onTime) {
  // Only the service has fetched audio that was given by its address.
  if (file.url) return { element: null, playFrom() {} };
  const audio = h("audio", { controls: true, preload: "metadata", src: URL.createObjectURL(file) });
  const element = h("div.player", audio);
  const follow = () => {
    onTime(audio.currentTime);
    if (!audio.paused) requestAnimationFrame(follow);
  };
  audio.addEventListener("play", () => {
    for (const other of document.querySelectorAll("audio")) if (other !== audio) other.pause();
    follow();
  });
  audio.addEventListener("seeked", () => onTime(audio.currentTime));
  audio.addEventListener("error", () =>
    element.replaceChildren(h("p.muted", "This browser cannot play this kind of file.")),
  );
  signal.addEventListener("abort", () => {
    audio.pause();
    URL.revokeObjectURL(audio.src);
  });

  function playFrom(seconds) {
    audio.currentTime = seconds;
    // A file that cannot be played has said so through its error event.
    audio.play().catch(() => {});
  }

  return { element, playFrom };
}
