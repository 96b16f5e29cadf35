"""Decides between tracks that claim the same sound, such as two cuts of one advert.

Tracks that merely play together, as in a crossfade, hit different peaks and are no rivals.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from fingerprint.matching.marks import Floats, Marks
from fingerprint.matching.play import Play
from fingerprint.signal.kernels import kernel

_GRID_S = 0.25
# Two tracks claim the same sound if this share of the hits of one coincides with the other's.
_SAME_SOUND, _LEAST_HITS = 0.2, 10
_NEAR_S, _NEAR_BINS = 0.04, 1.0
# A play is dropped if better rivals take this share of its time.
_OUTDONE_SHARE = 0.6
_COVERAGE_WEIGHT, _MUCH_CLEARER = 0.5, 1.3
# Rivals that are this close in merit, and that differ in no stretch, are both listed.
_TIE, _DIFFERENT_EVIDENCE = 0.97, 12.0


def is_outdone(play: Play, others: Iterable[Play]) -> bool:
    moments = np.arange(play.start_s, play.end_s + 1e-6, _GRID_S)
    taken = np.zeros(len(moments), np.bool_)
    for other in others:
        if other.track.file_id == play.track.file_id or not other.is_believed:
            continue
        overlaps = other.overlap_s(play.start_s, play.end_s) > 0
        if overlaps and _same_sound(play, other) and (other.listed or _beats(other, play)):
            taken |= (moments >= other.start_s) & (moments <= other.end_s)
            if taken.mean() >= _OUTDONE_SHARE:
                return True
    return False


def _beats(one: Play, other: Play) -> bool:
    """The one that is much clearer where both play wins, and otherwise the one with more merit."""
    here, there = one.support(other.start_s, other.end_s), other.support(one.start_s, one.end_s)
    if max(here, there) >= max(_MUCH_CLEARER * min(here, there), _DIFFERENT_EVIDENCE):
        return here > there
    merit, theirs = _merit(one), _merit(other)
    return merit > theirs and (theirs < _TIE * merit or _differ(one, other))


def _merit(play: Play) -> float:
    """Grows with the time that a play explains, how clearly, and how much of its track it uses."""
    seconds = max(play.end_s - play.start_s, _GRID_S)
    coverage = min(seconds * play.first.tempo / max(play.track.duration, _GRID_S), 1)
    return float((seconds * play.evidence) ** 0.5 * (1 + _COVERAGE_WEIGHT * coverage))


def _differ(better: Play, worse: Play) -> bool:
    """Whether `better` has a stretch that `worse` lacks."""
    marks = better.marks()
    log_odds = marks.log_odds[:, marks.log_odds.sum(axis=0).argmax()]
    shared = _coincide(marks, _hits(worse.marks()))
    totals = np.append(0, np.where(shared, -np.abs(log_odds), log_odds).cumsum())
    return bool((totals - np.minimum.accumulate(totals)).max() >= _DIFFERENT_EVIDENCE)


def _same_sound(play: Play, other: Play) -> bool:
    own = _hits(play.marks(other.start_s, other.end_s))
    theirs = _hits(other.marks(play.start_s, play.end_s))
    # With no features of one kind to compare, claiming the same time must do.
    unlike = play.track.stored_by != other.track.stored_by
    if unlike or min(len(own.bins), len(theirs.bins)) < _LEAST_HITS:
        return True
    return bool(_coincide(own, theirs).mean() >= _SAME_SOUND)


def _hits(marks: Marks) -> Marks:
    return marks.take(marks.hits)


def _coincide(marks: Marks, others: Marks) -> NDArray[np.bool_]:
    """Which marks lie near one of the others."""
    near = np.zeros(len(marks.bins), np.bool_)
    _mark_near(marks.query_s, marks.bins, others.query_s, others.bins, near)
    return near


@kernel
def _mark_near(
    times_s: Floats, bins: Floats, others_s: Floats, other_bins: Floats, near: NDArray[np.bool_]
) -> None:
    first = 0
    for point in range(len(times_s)):
        while first < len(others_s) and others_s[first] < times_s[point] - _NEAR_S:
            first += 1
        for other in range(first, len(others_s)):
            if others_s[other] > times_s[point] + _NEAR_S:
                break
            near[point] |= abs(other_bins[other] - bins[point]) <= _NEAR_BINS
