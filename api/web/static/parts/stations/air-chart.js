// A station's period as one strip: when it was heard, its plays, and its outages.

import { h, percent } from "../dom.js";
import { isUncertain } from "../matches/doubts.js";
import { timeOfDay, titleOf } from "../words.js";
import { causeOf, colourOf } from "./aired.js";

// A narrower bar has no room for a word.
const LABELLED_SHARE = 0.04;
// About half a fingertip. On a day's strip a play can be far narrower than a pixel.
const REACH_PX = 14;
const LEGEND = {
  played: "A play",
  heard: "Heard, not in the catalog",
  "outage.silent": "Silent",
  "outage.station": "The station failed",
  "outage.service": "The service failed",
  "outage.paused": "Paused",
};

export const legend = () =>
  h(
    "ul.legend",
    Object.entries(LEGEND).map(([kind, text]) => h("li", h(`i.${kind}`), text)),
  );

/** A click gives `pick` the plays and outages near it, oldest first. The list serves the keyboard. */
export function airChart(stream, period, { plays, outages }, pick) {
  const across = (time) =>
    Math.min(1, Math.max(0, (time - period.start) / (period.end - period.start)));
  const place = ({ start, end }) => ({
    left: percent(across(start)),
    width: percent(Math.max(0, across(end) - across(start))),
  });
  const bar = (classes, what, entry, label) => {
    const title = `${timeOfDay(entry.start)} to ${timeOfDay(entry.end)}: ${what}`;
    return h(`div${classes}`, { title, style: place(entry) }, label);
  };
  const playBar = (play) =>
    bar(
      `.segment${colourOf(play)}${isUncertain(play) ? ".doubtful" : ""}`,
      titleOf(play),
      play,
      across(play.end) - across(play.start) > LABELLED_SHARE && h("bdi", titleOf(play)),
    );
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
    outages.map((each) => bar(`.outage.${each.kind}`, causeOf(each), each)),
    current.map((track) => bar(`.current-play${colourOf(track)}`, titleOf(track), track)),
    plays.filter(({ status }) => status !== "rejected").map(playBar),
    now > 0 && now < 1 && h("div.playhead", { style: { left: percent(now) } }),
  );
  strip.addEventListener("click", ({ clientX }) => {
    const { left, width } = strip.getBoundingClientRect();
    const x = clientX - left;
    const isWithin = (reach) => (each) =>
      across(each.start) * width - reach <= x && x <= across(each.end) * width + reach;
    const isWide = (each) => (across(each.end) - across(each.start)) * width > 2 * REACH_PX;
    // A wide bar can be aimed at, so it counts only if it was hit.
    const isNear = (each) => isWithin(isWide(each) ? 0 : REACH_PX)(each);
    pick([...plays, ...outages].filter(isNear).sort((a, b) => a.start - b.start));
  });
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
