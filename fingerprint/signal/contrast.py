"""How far each point of a spectrogram stands out, whether or not it would be picked as a peak.

In a room or a crowd a partial only lifts the spectrum a little. That lift is measured against the
neighbouring bins, and then against what is usual for its bin and its frame, because unrelated
music shares semitones and beats. What remains has a mean of 0 and a deviation of 1.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fingerprint.signal.kernels import kernel
from fingerprint.signal.levels import Levels

COLUMNS = 512
STEPS_PER_DEVIATION, STEPS_PER_DB = 16, 8

_NEIGHBOURS = 5
_LEAST_DB, _MOST_DB = -1.5, 16.0
# A bin's mean is taken over 1.6 s, and its deviation over 6 s.
_MEAN_FRAMES, _DEVIATION_FRAMES = 50, 190
# Any sound varies by more than this. An empty band does not, and its ripples are no contrast.
_ADDED_DB, _LEAST_DEVIATION_DB = 0.1, 1.0

CONTEXT_FRAMES = _MEAN_FRAMES + _DEVIATION_FRAMES

Map = NDArray[np.int8]


class Contrast(NamedTuple):
    """Both are shaped (frames, COLUMNS). `deviations` are what `values` were divided by."""

    values: Map
    deviations: Map


def contrast_of(levels: Levels) -> Contrast:
    """A frame's contrast depends on the levels up to `CONTEXT_FRAMES` to either side."""
    lifts = np.empty((len(levels), COLUMNS), np.float32)
    unusual = np.empty_like(lifts)
    contrast = Contrast(*np.empty((2, *lifts.shape), np.int8))
    _lift(levels, lifts)
    _less_the_usual(lifts, np.zeros(COLUMNS, np.float32), unusual)
    _standardise(unusual, np.zeros(COLUMNS, np.float32), *contrast)
    return contrast


@kernel
def contrast_at(values: Map, frame: int, at_bin: float) -> float:
    """In steps, between two bins. `frame` must be within the map, and `at_bin` from 0 to 510."""
    column = np.uint64(at_bin)
    low, high = values[np.uint64(frame), column], values[np.uint64(frame), column + np.uint64(1)]
    return low + (high - low) * (at_bin - column)


@kernel
def _lift(levels: Levels, lifts: Levels) -> None:
    share = np.float32(1 / (2 * _NEIGHBOURS + 1))
    for frame in range(len(levels)):
        row, lifted = levels[frame], lifts[frame, _NEIGHBOURS:-_NEIGHBOURS]
        lifts[frame, :_NEIGHBOURS] = lifts[frame, -_NEIGHBOURS:] = 0
        for at in range(len(lifted)):
            around = row[at] + row[at + 1] + row[at + 2] + row[at + 3] + row[at + 4] + row[at + 5]
            around += row[at + 6] + row[at + 7] + row[at + 8] + row[at + 9] + row[at + 10]
            lift = row[at + _NEIGHBOURS] - share * around
            lift = lift if lift > np.float32(_LEAST_DB) else np.float32(_LEAST_DB)
            lifted[at] = lift if lift < np.float32(_MOST_DB) else np.float32(_MOST_DB)


@kernel
def _slide(values: Levels, frame: int, reach: int, squared: bool, sums: Levels) -> np.float32:
    """Moves the sums of a window on to `frame`. Gives one over the window's length."""
    for other in range(frame + reach if frame else 0, min(frame + reach + 1, len(values))):
        row = values[other]
        for at in range(len(sums)):
            sums[at] += row[at] * row[at] if squared else row[at]
    if frame > reach:
        row = values[frame - reach - 1]
        for at in range(len(sums)):
            sums[at] -= row[at] * row[at] if squared else row[at]
    return np.float32(1 / (min(frame + reach + 1, len(values)) - max(frame - reach, 0)))


@kernel
def _less_the_usual(lifts: Levels, sums: Levels, unusual: Levels) -> None:
    for frame in range(len(lifts)):
        share = _slide(lifts, frame, _MEAN_FRAMES, False, sums)
        lifted, row, total = lifts[frame], unusual[frame], np.float32(0)
        for at in range(len(row)):
            row[at] = lifted[at] - share * sums[at]
            total += row[at]
        mean = total / np.float32(COLUMNS)
        for at in range(len(row)):
            row[at] -= mean


@kernel
def _standardise(unusual: Levels, squares: Levels, values: Map, deviations: Map) -> None:
    for frame in range(len(unusual)):
        share = _slide(unusual, frame, _DEVIATION_FRAMES, True, squares)
        row, scaled, spread = unusual[frame], values[frame], deviations[frame]
        for at in range(len(row)):
            deviation = np.sqrt(abs(share * squares[at])) + np.float32(_ADDED_DB)
            deviation = max(deviation, np.float32(_LEAST_DEVIATION_DB))
            steps = np.int32(np.rint(np.float32(STEPS_PER_DEVIATION) * row[at] / deviation))
            scaled[at] = min(max(steps, np.int32(-127)), np.int32(127))
            spread[at] = min(np.int32(np.float32(STEPS_PER_DB) * deviation), np.int32(127))
