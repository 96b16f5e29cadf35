// A scan's plays as bars over time and as a list.

import { button, fill, h, percent, row, table } from "../dom.js";
import { changes, clock, creditsOf, span, titleOf } from "../words.js";
import { timeAxis } from "./axis.js";
import { doubtAbout, heardSeconds, isUncertain, statusBadge, stretchesOf } from "./doubts.js";

const COLOURS = 6;
const COLUMNS = {
  when: "Time",
  track: "Track",
  length: "Heard",
  part: "Part",
  change: "Change",
  score: "Score",
};

/**
 * Returns the `chart` and the `list`. `allowPlaying(playFrom)` turns their plays into buttons, and
 * `moveTo(seconds)` marks what plays at a second of the recording.
 */
export function timeline({ matches, duration }) {
  const [lanes, list] = [h("div.lanes"), h("div.scrolling", { tabindex: 0 })];
  const playhead = h("div.playhead", { hidden: true });
  let plays = [];

  function draw(playFrom) {
    const [colours, filled] = [new Map(), []];
    plays = matches.map((match) => {
      if (!colours.has(match.file_id)) colours.set(match.file_id, colours.size % COLOURS);
      const colour = `.colour-${colours.get(match.file_id)}`;
      const bars = stretchesOf(match).map((each) => barOf(match, each, duration, colour, playFrom));
      laneFor(filled, match).bars.push(...bars);
      return { match, elements: [rowOf(match, matches, colour, playFrom), ...bars] };
    });
    fill(lanes, [filled.map(({ bars }) => h("div.lane", bars)), playhead]);
    const rows = plays.map(({ elements }) => elements[0]);
    fill(list, table("plays", COLUMNS, rows));
  }

  function moveTo(seconds) {
    playhead.hidden = false;
    playhead.style.left = percent(Math.min(1, seconds / duration));
    for (const { match, elements } of plays) {
      const playing = seconds >= match.query_start - 0.01 && seconds < match.query_end;
      for (const element of elements) element.classList.toggle("playing", playing);
    }
  }

  draw(null);
  const chart = h("div.timeline", lanes, timeAxis(0, duration));
  return { chart, list, moveTo, allowPlaying: draw };
}

/** The first lane that is free. Plays overlap in a crossfade. */
function laneFor(lanes, match) {
  let lane = lanes.find(({ endS }) => endS <= match.query_start + 0.5);
  if (!lane) lanes.push((lane = { bars: [] }));
  lane.endS = match.query_end;
  return lane;
}

function barOf(match, { query_start: startS, query_end: endS }, duration, colour, playFrom) {
  const classes = `.segment${colour}${isUncertain(match) ? ".doubtful" : ""}`;
  const label = h("bdi", titleOf(match));
  const attributes = {
    title: `${titleOf(match)}, ${clock(startS)} to ${clock(endS)}`,
    style: { left: percent(startS / duration), width: percent((endS - startS) / duration) },
  };
  if (!playFrom) return h(`div${classes}`, attributes, label);
  // The list has the same buttons, so the keyboard need not pass them twice.
  return button(classes, label, () => playFrom(startS), { ...attributes, tabindex: -1 });
}

function rowOf(match, matches, colour, playFrom) {
  const { query_start: startS, query_end: endS } = match;
  const label = { "aria-label": `Play ${titleOf(match)} from ${clock(startS)}` };
  const [stretches, doubt] = [stretchesOf(match), doubtAbout(match, matches)];
  const times = stretches.map((each) => span(each.query_start, each.query_end)).join(", ");
  return row({
    when: playFrom
      ? button(`.quiet.cue${colour}`, span(startS, endS), () => playFrom(startS), label)
      : span(startS, endS),
    track: [
      h("span", h("bdi.title", titleOf(match)), " ", statusBadge(match)),
      h("bdi.credits", creditsOf(match)),
      stretches.length > 1 && h("span.credits", `It is heard at ${times}.`),
      doubt && h("span.credits", doubt),
    ],
    length: clock(heardSeconds(match)),
    part: span(match.position, match.reference_end),
    change: changes(match),
    score: match.score.toFixed(2),
  });
}
