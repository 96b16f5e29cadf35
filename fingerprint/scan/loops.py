"""A track that repeats itself matches at several positions. This finds the one that lasts."""

import numpy as np
from numpy.typing import NDArray

from fingerprint.scan.hearing import Heard
from fingerprint.scan.marks import Marks, alignment_at, evidence_of, hits_of
from fingerprint.scan.play import Play
from fingerprint.signal.peaks import Peaks

_MARGIN_S = 10.0
_SHIFT_STEP_S = 0.02
_SAME_BINS = 0.4
_MOST_PAIRS = 300_000
_MOST_RIVALS = 3
_LEAST_HITS = 8
# A rival has this share of the play's votes, and of its evidence where both are heard.
_LEAST_VOTES, _LEAST_EVIDENCE = 0.75, 0.8
# It wins by lasting this much longer, or by having this many times the evidence.
_LONGER_S, _STRONGER, _AS_STRONG = 2.0, 1.03, 0.9


def realign(play: Play, heard: Heard) -> Play:
    """The play at the position in its track that explains most of the recording."""
    if play.start_s < heard.start_s or len(hits := hits_of(play.marks)) < _LEAST_HITS:
        return play
    best = play
    for shift_s in _likely_shifts(play, heard, hits):
        within = hits[: max(1, hits["track_s"].searchsorted(play.reference.duration - shift_s))]
        middle = alignment_at(within[len(within) // 2])
        fit, query_s = middle._replace(track_s=middle.track_s + shift_s), middle.query_s
        rival = Play(play.reference, heard, fit, (query_s, query_s), (play.floor_s, play.ceiling_s))
        if _beats(rival, best):
            rival.credit(play.score, play.engine)
            best = rival
    return best


def _beats(rival: Play, play: Play) -> bool:
    # Where a track is all one loop, any position fits, and plays are counted from the first.
    earlier = rival.start_s + _LONGER_S < play.start_s < rival.end_s - _LONGER_S / 2
    as_long = rival.end_s - rival.start_s >= _AS_STRONG * (play.end_s - play.start_s)
    if earlier and as_long and rival.evidence >= _AS_STRONG * play.evidence:
        return True
    if rival.start_s > play.start_s + _LONGER_S or rival.end_s < play.end_s - _LONGER_S:
        return False
    shared = evidence_of(rival.marks_between(play.start_s, play.end_s))
    longer = rival.end_s - rival.start_s >= play.end_s - play.start_s + _LONGER_S
    stronger = rival.evidence >= _STRONGER * play.evidence
    return stronger or (longer and shared >= _LEAST_EVIDENCE * play.evidence)


def _likely_shifts(play: Play, heard: Heard, hits: Marks) -> list[float]:
    """Lays the recording onto the track's own time and pitch, and lets equal peaks vote."""
    start_s, end_s = play.start_s - _MARGIN_S, play.end_s + _MARGIN_S
    peaks = heard.between(max(start_s, play.floor_s), min(end_s, play.ceiling_s))
    times = peaks["time_s"]
    outside_s = times - times.clip(hits["query_s"][0], hits["query_s"][-1])
    track_s = np.interp(times, hits["query_s"], hits["track_s"])
    track_s += outside_s * np.interp(times, hits["query_s"], hits["tempo"])
    bins = peaks["bin"] / np.interp(times, hits["query_s"], hits["pitch"])
    steps = np.rint(_pair_shifts(track_s, bins, play.reference.peaks) / _SHIFT_STEP_S).astype(int)

    # The play's start must still lie within the track.
    lowest = round((-play.first.track_s - _LONGER_S) / _SHIFT_STEP_S)
    highest = round((play.reference.duration - play.first.track_s + _LONGER_S) / _SHIFT_STEP_S)
    steps = steps[(steps >= lowest) & (steps <= highest)] - lowest
    votes = np.convolve(np.bincount(steps, minlength=highest - lowest + 1), (1, 2, 1), "same")
    apart = round(0.2 / _SHIFT_STEP_S)

    def take(place: int) -> int:
        around = votes[max(0, place - apart) : place + apart]
        most, around[:] = int(around.max(initial=0)), 0
        return most

    own, shifts = take(-lowest), list[float]()
    while len(shifts) < _MOST_RIVALS and votes.max() > _LEAST_VOTES * own:
        place = int(votes.argmax())
        nearest = steps[np.abs(steps - place) <= 1]
        shifts.append(float(nearest.mean() + lowest) * _SHIFT_STEP_S)
        take(place)
    return shifts


def _pair_shifts(
    track_s: NDArray[np.float64], bins: NDArray[np.float64], track: Peaks
) -> NDArray[np.float64]:
    """How much later each of the track's peaks is than each heard peak of the same frequency."""
    order = track["bin"].argsort()
    firsts, ends = track["bin"][order].searchsorted((bins - _SAME_BINS, bins + _SAME_BINS))
    every = int((ends - firsts).sum()) // _MOST_PAIRS + 1
    firsts, counts, track_s = firsts[::every], (ends - firsts)[::every], track_s[::every]
    partners = np.arange(counts.sum()) + np.repeat(firsts - counts.cumsum() + counts, counts)
    return track["time_s"][order][partners] - np.repeat(track_s, counts)
