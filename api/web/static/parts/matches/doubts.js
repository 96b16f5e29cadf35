// Says when a match or a play is not settled: it is tied with other tracks, or its evidence is weak.

import { badge } from "../dom.js";
import { fullNameOf, listed } from "../words.js";

// The library calls a match sure from this score.
const SURE_SCORE = 0.9;
const STATUSES = {
  uncertain: ["Uncertain", "waiting"],
  confirmed: ["Confirmed", "good"],
  rejected: ["Rejected", "bad"],
};

const isTied = (match) => match.tied_with?.length > 0;

/** A play has a `status`, which may be a person's decision. A match has only its evidence. */
export const isUncertain = (match) =>
  match.status ? match.status === "uncertain" : match.uncertain || isTied(match);

/** An uncertain match can have a high score, because a tied track may fit just as well. */
export function certaintyOf(match) {
  if (isUncertain(match)) return "Uncertain";
  return match.score >= SURE_SCORE ? "Sure" : "Likely";
}

/** An ordinary match gets no badge. */
export function statusBadge(match) {
  const status = STATUSES[isUncertain(match) ? "uncertain" : match.status];
  return status && badge(...status);
}

/** Says why a match is uncertain, or gives null. Tied tracks get their names from `others`. */
export function doubtAbout(match, others) {
  if (!isUncertain(match)) return null;
  if (!isTied(match)) return "The evidence does not settle this. Listen before you rely on it.";
  const names = match.tied_with.map((fileId) => {
    const other = others.find((each) => each.file_id === fileId);
    return other ? fullNameOf(other) : `track ${fileId}`;
  });
  return `This sound fits ${listed(names)} equally well.`;
}

/** The matches, with only the first of any that are tied for the same sound. */
export function withoutTies(matches) {
  const isTiedWith = (match) => (other) =>
    match.tied_with.includes(other.file_id) &&
    other.query_start < match.query_end &&
    match.query_start < other.query_end;
  return matches.filter(
    (match, index) => !isTied(match) || !matches.slice(0, index).some(isTiedWith(match)),
  );
}

/** The parts of the query in which the track is heard. Jobs of older releases list none. */
export const stretchesOf = (match) => (match.stretches?.length ? match.stretches : [match]);

export const heardSeconds = (match) => match.heard_s || match.query_end - match.query_start;
