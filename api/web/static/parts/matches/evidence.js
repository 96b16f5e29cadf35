// The picture of a match: the clip's spectrogram, with the track's peaks laid over it.

import { timeAxis } from "./axis.js";
import { h, percent, svg } from "../dom.js";
import { counted } from "../words.js";

const MARKED_HZ = [100, 250, 500, 1000, 2000];
const SHAPES = {
  hits: () => svg("circle", { r: 3.6 }),
  misses: () => svg("path", { d: "M-2.8-2.8 2.8 2.8M-2.8 2.8 2.8-2.8" }),
};

/**
 * Returns the figure as `element`. `moveTo` moves its playhead to a second of the clip, and after
 * `onSeek(listener)`, a click gives the listener the second that it hit.
 */
export function evidencePicture(evidence) {
  const { start_s: startS, end_s: endS, low_hz: lowHz, high_hz: highHz, hits, misses } = evidence;
  const across = (seconds) => (seconds - startS) / (endS - startS);
  const down = (hertz) => Math.log(highHz / hertz) / Math.log(highHz / lowHz);

  // A nested svg takes its place in percent, so the marks stay round at any width.
  const layer = (kind) =>
    svg(
      "g",
      { class: kind },
      evidence[kind].map(([seconds, hertz]) =>
        svg("svg", { x: percent(across(seconds)), y: percent(down(hertz)) }, SHAPES[kind]()),
      ),
    );
  const layers = { misses: layer("misses"), hits: layer("hits") };
  const pitches = MARKED_HZ.filter((hertz) => down(hertz) > 0.04 && down(hertz) < 0.96).map(
    (hertz) =>
      h(
        "span.pitch",
        { style: { top: percent(down(hertz)) } },
        hertz < 1000 ? `${hertz} Hz` : `${hertz / 1000} kHz`,
      ),
  );
  const playhead = h("div.playhead", { hidden: true });
  const total = counted(hits.length + misses.length, "peak");
  const plot = h(
    "div.plot",
    {
      role: "img",
      "aria-label": `The clip's spectrogram. It has ${hits.length} of the track's ${total}.`,
    },
    h("img", { src: `data:image/png;base64,${evidence.spectrogram}`, alt: "" }),
    svg("svg", layers.misses, layers.hits),
    pitches,
    playhead,
  );

  function onSeek(listener) {
    plot.classList.add("playable");
    plot.addEventListener("click", ({ clientX }) => {
      const { left, width } = plot.getBoundingClientRect();
      listener(startS + ((clientX - left) / width) * (endS - startS));
    });
  }

  const toggle = (kind, label) => {
    const onchange = ({ target }) => layers[kind].classList.toggle("off", !target.checked);
    const sample = svg(
      "svg",
      { class: kind, viewBox: "-6 -6 12 12", "aria-hidden": "true" },
      SHAPES[kind](),
    );
    return h("label", h("input", { type: "checkbox", checked: true, onchange }), sample, label);
  };
  const caption = h(
    "figcaption",
    h("span.muted", "The track's peaks, laid over the clip"),
    toggle("hits", `${hits.length} found`),
    toggle("misses", `${misses.length} missing`),
  );

  function moveTo(seconds) {
    playhead.hidden = seconds <= startS || seconds >= endS;
    playhead.style.left = percent(across(seconds));
  }

  return { element: h("figure.evidence", plot, timeAxis(startS, endS), caption), moveTo, onSeek };
}
