// A station's state, as a badge and in sentences.

import { plainly } from "../../service/problems.js";
import { badge, button, h } from "../dom.js";
import { counted, creditsOf, moment, titleOf } from "../words.js";
import { colourOf } from "./aired.js";

const STATES = {
  connecting: ["Connecting", "waiting"],
  up: ["On air", "good"],
  silent: ["Silent", "waiting"],
  down: ["Down", "bad"],
  paused: ["Paused", "plain"],
  removed: ["Removed", "plain"],
  recordings: ["Recordings", "plain"],
};
// With more pieces than this waiting to be scanned, what was last heard is no longer on air.
const MOST_WAITING = 2;
const MOST_ALARMS = 8;

export const stateBadge = ({ state }) => badge(...(STATES[state] ?? [state, "plain"]));

/** Results come up to a piece late, so a track can have ended since it was last heard. */
export const stillPlaying = ({ playing }) =>
  playing.filter(({ ends_at: endsAt }) => !endsAt || Date.parse(endsAt) > Date.now());

/** Names the stations that need attention, because their cards may be far down the page. */
export function alarms(streams, goTo) {
  const ailing = streams.filter(({ state }) => state === "down" || state === "silent");
  if (streams.length < 2 || !ailing.length) return null;
  const link = (stream) =>
    button(".small", [h("bdi", stream.name), ` is ${stream.state}`], () => goTo(stream));
  const text = `${ailing.length} of ${counted(streams.length, "station")} cannot be heard.`;
  return h("div.notice.alarms", h("p", text), ailing.slice(0, MOST_ALARMS).map(link));
}

/** `remedy` is a button that is offered while the station is down. */
export function statusOf(stream, remedy) {
  const { state, error, heard_until: heardUntil } = stream;
  const [since, quiet] = [moment(stream.since), (text) => h("p.muted", text)];
  if (state === "removed") return quiet(`It was removed at ${since}. Its plays are still here.`);
  if (state === "paused") return quiet(`It has been paused since ${since}.`);
  if (state === "recordings") return quiet("It has no address, and is fed by recordings alone.");
  if (state === "connecting") return quiet("The service is connecting to the station.");
  if (state === "silent")
    return h("div.notice", h("p", `The station has sent only silence since ${since}.`));
  if (state === "down") {
    const retrying = `It has been down since ${since}, and the service keeps trying.`;
    return h("div.notice.bad", h("p", `${plainly(error ?? "")} ${retrying}`), remedy);
  }
  if (!heardUntil) return quiet("The service is listening. The first result takes up to a minute.");
  if (stream.waiting_pieces > MOST_WAITING)
    return quiet(`The workers are behind. The latest result is from ${moment(heardUntil)}.`);
  const playing = stillPlaying(stream);
  if (playing.length) return playing.map(playingTrack);
  if (stream.playing.length) return quiet("A track has just ended. What follows is not known yet.");
  return quiet("Nothing from the catalog is playing.");
}

const playingTrack = (track) =>
  h(
    `p.track${colourOf(track)}`,
    h("span.meter", { role: "img", "aria-label": "Playing now" }, h("i"), h("i"), h("i")),
    h("bdi.title", titleOf(track)),
    h("bdi.credits", creditsOf(track)),
    h("span.credits", `since ${moment(track.started_at)}`),
  );
