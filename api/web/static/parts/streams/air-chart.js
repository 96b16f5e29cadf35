// A station's period as one strip: when it was heard, its plays, and its outages.

import { button, h, percent } from "../dom.js";
import { timeOfDay, titleOf } from "../words.js";

const COLOURS = 6;
// A narrower bar has no room for a word.
const LABELLED_SHARE = 0.04;

export const CAUSES = {
  unreachable: "The station could not be reached",
  paused: "Paused",
  "not-recorded": "The service was not recording",
  "not-scanned": "Recorded, but not scanned",
  undecodable: "The audio could not be decoded",
  silence: "The station was silent",
};

/** A track has the same colour on every station. */
export const colourOf = (track) => `.colour-${track.file_id % COLOURS}`;

export function airChart(stream, period, { plays, outages }, listen) {
  const across = (time) =>
    Math.min(1, Math.max(0, (time - period.start) / (period.end - period.start)));
  const place = ({ start, end }) => ({
    left: percent(across(start)),
    width: percent(Math.max(0, across(end) - across(start))),
  });
  const told = (what, { start, end }) => `${what}, ${timeOfDay(start)} to ${timeOfDay(end)}`;
  const label = (play) =>
    across(play.end) - across(play.start) > LABELLED_SHARE && h("bdi", titleOf(play));
  const heard = {
    start: Math.min(Date.parse(stream.created_at), plays[0]?.start ?? Infinity),
    end: Date.parse(stream.heard_until ?? stream.created_at),
  };
  const current = stream.playing
    .map((track) => ({ ...track, start: Date.parse(track.started_at), end: heard.end }))
    .filter(({ start, end }) => start < period.end && end > period.start);
  const now = across(Date.now());
  const strip = h(
    "div.strip",
    h("div.heard", { style: place(heard) }),
    // The list has the same buttons, so the keyboard need not pass them twice.
    plays.map((play) =>
      button(`.segment${colourOf(play)}`, label(play), () => listen(play), {
        title: told(titleOf(play), play),
        tabindex: -1,
        style: place(play),
      }),
    ),
    current.map((track) =>
      h(`div.current-play${colourOf(track)}`, { title: titleOf(track), style: place(track) }),
    ),
    outages.map((each) =>
      h("div.outage", { title: told(CAUSES[each.cause] ?? each.cause, each), style: place(each) }),
    ),
    now > 0 && now < 1 && h("div.playhead", { style: { left: percent(now) } }),
  );
  return [strip, h("div.axis", { "aria-hidden": "true" }, ticks(period, across))];
}

function ticks({ start, end, hours }, across) {
  const [stepMinutes, found] = [10 * hours, []];
  for (let time = start; time < end; time += 600_000) {
    const at = new Date(time);
    if ((60 * at.getHours() + at.getMinutes()) % stepMinutes) continue;
    const text = at.toLocaleTimeString([], { timeStyle: "short", hourCycle: "h23" });
    found.push(h("span", { style: { left: percent(across(time)) } }, text));
  }
  return found;
}
