"""Decides between tracks that claim the same sound, such as two cuts of one advert.

Tracks that merely play together, as in a crossfade, hit different peaks and are no rivals.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from fingerprint.scan.marks import Marks, hits_of
from fingerprint.scan.play import Play

_GRID_S = 0.25
# Two tracks claim the same sound if this share of the hits of one coincides with the other's.
_SAME_SOUND, _CELL_S, _LEAST_HITS = 0.25, 0.03, 10
# A play is dropped if better rivals take this share of its time.
_OUTDONE_SHARE = 0.6
_COVERAGE_WEIGHT, _MUCH_CLEARER = 0.5, 1.5
# Rivals that are this close in merit, and that differ in no stretch, are both listed.
_TIE, _DIFFERENT_EVIDENCE = 0.97, 15.0


def is_outdone(play: Play, others: Iterable[Play]) -> bool:
    moments = _moments(play)
    taken = np.zeros(len(moments), np.bool_)
    for other in others:
        overlaps = other.start_s < play.end_s and other.end_s > play.start_s
        if other.reference.file_id == play.reference.file_id or not overlaps:
            continue
        if _same_sound(play, other) and _beats(other, play):
            taken |= (moments >= other.start_s) & (moments <= other.end_s)
            if taken.mean() >= _OUTDONE_SHARE:
                return True
    return False


def _beats(one: Play, other: Play) -> bool:
    """The one that is much clearer where both play wins, and otherwise the one with more merit."""
    here = _weight(one.marks_between(other.start_s, other.end_s))
    there = _weight(other.marks_between(one.start_s, one.end_s))
    if max(here, there) >= max(_MUCH_CLEARER * min(here, there), _DIFFERENT_EVIDENCE):
        return here > there
    merit, theirs = _merit(one), _merit(other)
    return merit > theirs and (theirs < _TIE * merit or _differ(one, other))


def _weight(marks: Marks) -> float:
    return float(marks["log_odds"].clip(0).sum())


def _moments(play: Play) -> NDArray[np.float64]:
    return np.arange(play.start_s, play.end_s + 1e-6, _GRID_S)


def _merit(play: Play) -> float:
    """Grows with the time that a play explains, how clearly, and how much of its track it uses."""
    seconds = max(play.end_s - play.start_s, _GRID_S)
    clear_s = _GRID_S * float(play.is_clear_at(_moments(play)).sum())
    if clear_s:
        seconds, clarity = clear_s, max(_weight(play.marks) / clear_s, 1)
    else:
        clarity = play.score
    coverage = min(seconds * play.first.tempo / max(play.reference.duration, _GRID_S), 1)
    return float(seconds * clarity**0.5 * (1 + _COVERAGE_WEIGHT * coverage))


def _differ(better: Play, worse: Play) -> bool:
    """Whether `better` has a stretch that `worse` lacks."""
    marks = better.marks
    unshared = ~_coincide(marks, hits_of(worse.marks))
    totals = np.append(
        0, np.where(unshared, marks["log_odds"], -np.abs(marks["log_odds"])).cumsum()
    )
    return bool((totals - np.minimum.accumulate(totals)).max() >= _DIFFERENT_EVIDENCE)


def _same_sound(play: Play, other: Play) -> bool:
    own = hits_of(play.marks_between(other.start_s, other.end_s))
    theirs = hits_of(other.marks_between(play.start_s, play.end_s))
    # Without peaks to compare, claiming the same time must do.
    if min(len(own), len(theirs)) < _LEAST_HITS:
        return True
    return bool(_coincide(own, theirs).mean() >= _SAME_SOUND)


def _coincide(marks: Marks, others: Marks) -> NDArray[np.bool_]:
    """Which marks lie within about a cell of one of the others."""

    def cells(of: Marks, later: float, higher: float) -> NDArray[np.float64]:
        return np.floor(of["query_s"] / _CELL_S + later) * 1024 + np.floor(of["bin"] + higher)

    near = [cells(others, later, higher) for later in (-0.5, 0.5) for higher in (-0.5, 0.5)]
    return np.isin(cells(marks, 0, 0), np.concatenate(near))
