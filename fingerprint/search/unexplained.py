"""What the known plays leave of a recording: time that none covers, and sound that none makes."""

from collections.abc import Sequence

import numpy as np

from fingerprint.signal.kernels import kernel
from fingerprint.signal.levels import Levels
from fingerprint.signal.peaks import FRAME_S, Peaks
from fingerprint.signal.query import Query
from fingerprint.verify.candidates import Span
from fingerprint.verify.play import Play
from fingerprint.verify.scores import Floats, join_scores

# Something else sounds where so many peaks within this time are no track's.
_LEAST_FOREIGN, _FOREIGN_S = 17, 2.0
# Such a peak has no stored peak near it, and is this much stronger than so many of its moment.
_HELD_S, _SAME_PARTIAL_BINS, _WEAKER_PEAKS, _STRONGER_DB = 0.2, 1.5, 4, 2.0
# Landmarks are ranked with about this tilt for each octave.
_TILT_DB = 4.0


def gaps(covered: Sequence[Span], window: Span, shortest_s: float) -> list[Span]:
    """The stretches of a window that are not covered. A whole window counts however short it is."""
    found, reached_s = [], window[0]
    for start_s, end_s in sorted(covered):
        found.append((reached_s, min(start_s, window[1])))
        reached_s = max(reached_s, end_s)
    found.append((reached_s, window[1]))
    return [gap for gap in found if gap[1] - gap[0] >= shortest_s or gap == window]


def overlaid(plays: Sequence[Play], query: Query) -> Span | None:
    """The stretch in which the query may hold more than these plays, where they cover it.

    A track's landmarks are its strongest peaks, so a peak that is stronger than they are, and is
    none of them, is another sound.
    """
    window = query.start_s, query.start_s + query.duration_s
    if not len(query.peaks) or any(play.track.stored_by != "landmark" for play in plays):
        return window
    scores = join_scores([play.scores(*window) for play in plays])
    order = scores.query_s.argsort(kind="stable")
    foreign_s = np.empty(len(query.peaks))
    known = scores.query_s[order] - query.start_s, scores.bins[order]
    foreign_s = foreign_s[: _foreign(query.levels, query.peaks, *known, foreign_s)] + query.start_s
    ends = foreign_s.searchsorted(foreign_s + _FOREIGN_S)
    crowded_s = foreign_s[ends - np.arange(len(ends)) >= _LEAST_FOREIGN]
    if not len(crowded_s):
        return None
    return max(crowded_s[0] - 1, window[0]), min(crowded_s[-1] + _FOREIGN_S + 1, window[1])


@kernel
def _strength(levels: Levels, time_s: float, at_bin: float) -> float:
    frame = min(max(round(time_s / FRAME_S), 0), len(levels) - 1)
    return levels[frame, round(at_bin)] + _TILT_DB * np.log2(at_bin)


@kernel
def _foreign(levels: Levels, peaks: Peaks, known_s: Floats, bins: Floats, found_s: Floats) -> int:
    strengths = np.empty(len(bins))
    for known in range(len(bins)):
        strengths[known] = _strength(levels, known_s[known], bins[known])
    first = count = 0
    for peak in peaks:
        while first < len(known_s) and known_s[first] < peak["time_s"] - _HELD_S:
            first += 1
        strength, weaker = _strength(levels, peak["time_s"], peak["bin"]) - _STRONGER_DB, 0
        for known in range(first, len(known_s)):
            if known_s[known] > peak["time_s"] + _HELD_S:
                break
            if abs(bins[known] - peak["bin"]) < _SAME_PARTIAL_BINS:
                weaker = 0
                break
            weaker += strengths[known] < strength
        if weaker >= _WEAKER_PEAKS:
            found_s[count] = peak["time_s"]
            count += 1
    return count
