"""Where a track plays a stretch of itself again, so that a query fits there too."""

import numpy as np
from numpy.typing import NDArray

from fingerprint.signal.kernels import kernel
from fingerprint.verify.scores import Floats
from fingerprint.verify.verifiers import Points

Integers = NDArray[np.int64]

MOST_REPEATS = 100

_TONES = 4096
_VOTERS = 200
_STEP_S, _APART_S = 0.02, 0.2
# A repeat has this share of the votes that the stretch has for itself, beyond those of chance.
_LEAST_SHARE = 0.45


class Repeats:
    def __init__(self, points: Points) -> None:
        self._points = points
        self._by_tone_s, self._starts = np.empty(len(points.tones)), np.zeros(_TONES + 2, np.int64)
        _sort_by_tone(points, self._starts, self._by_tone_s)

    def shifts_s(self, start_s: float, end_s: float) -> list[float]:
        """How much later in the track the same features come again, the likeliest first."""
        times_s = self._points.times_s
        first, end = times_s.searchsorted((start_s, end_s))
        if end <= first:
            return []
        chosen = slice(first, end, (end - first) // _VOTERS + 1)
        voters = Points._make(np.ascontiguousarray(each[chosen]) for each in self._points)
        # Cell `n` counts the shifts of about `n` steps less `end_s`.
        votes, sums_s = np.zeros((2, int((times_s[-1] + end_s - times_s[first]) / _STEP_S) + 3))
        _vote(voters, self._starts, self._by_tone_s, end_s, votes, sums_s)
        support, own = np.convolve(votes, np.ones(3), "same"), int(end_s / _STEP_S) + 1
        chance = support.mean()
        cells = np.flatnonzero(support > chance + _LEAST_SHARE * (support[own] - chance))
        shifts_s = [0.0]
        for cell in cells[np.argsort(-support[cells], kind="stable")][: 8 * MOST_REPEATS].tolist():
            shift_s = float(sums_s[max(cell - 1, 0) : cell + 2].sum() / support[cell])
            if all(abs(shift_s - each) > _APART_S for each in shifts_s):
                shifts_s.append(shift_s)
        return shifts_s[1:MOST_REPEATS]


@kernel
def _sort_by_tone(points: Points, starts: Integers, by_tone_s: Floats) -> None:
    """The times of the tone `n` are then `by_tone_s[starts[n] : starts[n + 1]]`."""
    for tone in points.tones:
        starts[tone + 2] += 1
    for tone in range(1, len(starts)):
        starts[tone] += starts[tone - 1]
    for point in range(len(points.tones)):
        by_tone_s[starts[points.tones[point] + 1]] = points.times_s[point]
        starts[points.tones[point] + 1] += 1


@kernel
def _vote(
    voters: Points, starts: Integers, by_tone_s: Floats, end_s: float, votes: Floats, sums_s: Floats
) -> None:
    for voter in range(len(voters.tones)):
        for other in range(starts[voters.tones[voter]], starts[voters.tones[voter] + 1]):
            shift_s = by_tone_s[other] - voters.times_s[voter]
            cell = int((shift_s + end_s) / _STEP_S) + 1
            if 0 <= cell < len(votes):
                votes[cell] += 1
                sums_s[cell] += shift_s
