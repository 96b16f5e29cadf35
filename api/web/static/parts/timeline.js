// A scan's plays as bars over time and as a list. Either plays the recording from a play's start.

import { timeAxis } from "./axis.js";
import { button, h, percent, row, table } from "./dom.js";
import { changes, clock, creditsOf, titleOf } from "./words.js";

const COLOURS = 6;
const COLUMNS = { when: "Time", track: "Track", part: "Part", change: "Change", score: "Score" };

/** Returns the two elements, and a function that marks what plays at a second of the recording. */
export function timeline({ matches, duration }, playFrom) {
  const colours = new Map();
  const lanes = [];
  const plays = matches.map((match) => {
    if (!colours.has(match.file_id)) colours.set(match.file_id, colours.size % COLOURS);
    const colour = `.colour-${colours.get(match.file_id)}`;
    const play = () => playFrom(match.query_start);
    const bar = barOf(match, duration, colour, play);
    laneFor(lanes, match).bars.push(bar);
    return { match, elements: [bar, rowOf(match, colour, play)] };
  });
  const playhead = h("div.playhead", { hidden: true });
  const chart = h(
    "div.timeline",
    h(
      "div.lanes",
      lanes.map(({ bars }) => h("div.lane", bars)),
      playhead,
    ),
    timeAxis(0, duration),
  );

  function moveTo(seconds) {
    playhead.hidden = false;
    playhead.style.left = percent(Math.min(1, seconds / duration));
    for (const { match, elements } of plays) {
      const playing = seconds >= match.query_start - 0.01 && seconds < match.query_end;
      for (const element of elements) element.classList.toggle("playing", playing);
    }
  }

  return {
    chart,
    list: table(
      "plays",
      COLUMNS,
      plays.map(({ elements }) => elements[1]),
    ),
    moveTo,
  };
}

/** The first lane that is free. Plays overlap in a crossfade. */
function laneFor(lanes, match) {
  let lane = lanes.find(({ endS }) => endS <= match.query_start + 0.5);
  if (!lane) lanes.push((lane = { bars: [] }));
  lane.endS = match.query_end;
  return lane;
}

function barOf(match, duration, colour, play) {
  const { query_start: startS, query_end: endS } = match;
  // The list has the same buttons, so the keyboard need not pass them twice.
  return button(`.segment${colour}`, h("bdi", titleOf(match)), play, {
    title: `${titleOf(match)}, ${clock(startS)} to ${clock(endS)}`,
    tabindex: -1,
    style: { left: percent(startS / duration), width: percent((endS - startS) / duration) },
  });
}

function rowOf(match, colour, play) {
  const label = `Play ${titleOf(match)} from ${clock(match.query_start)}`;
  const times = `${clock(match.query_start)} – ${clock(match.query_end)}`;
  return row({
    when: button(`.quiet.cue${colour}`, times, play, { "aria-label": label }),
    track: [h("bdi.title", titleOf(match)), h("bdi.credits", creditsOf(match))],
    part: `${clock(match.position)} – ${clock(match.reference_end)}`,
    change: changes(match),
    score: match.score.toFixed(2),
  });
}
