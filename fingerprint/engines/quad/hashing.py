"""A quad as a point with seven integer coordinates.

Five do not change with tempo or pitch, and are the hash: the intervals from the root to the three
other peaks, and the delays of two of them over the mean delay of the three. The other two, the
root's pitch and that mean delay, give the scale factors.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fingerprint.engines.quad.grouping import Quads
from fingerprint.signal.kernels import kernel
from fingerprint.signal.peaks import Peaks

Points = NDArray[np.int32]

AXES = 7
INTERVAL, DELAY, ROOT, SPAN = 0, 3, 5, 6

# Intervals are in 64ths of a semitone. Unison is in the middle of the 13th run of 64, so that the
# intervals of tuned music fall far from the borders between the search tree's cells.
STEPS_PER_LOG_INTERVAL = 64 * 12 / np.log(2)
UNISON = 12 * 64 + 32
# A relative delay is between 0 and 3.
STEPS_PER_DELAY = 170
# The root's bin and the mean delay are logarithms, from these least values.
LEAST_ROOT_BIN, STEPS_PER_LOG_ROOT = 9.0, 63
LEAST_SPAN_S, STEPS_PER_LOG_SPAN = 0.08, 85
LARGEST = (1599, 1599, 1599, 511, 511, 255, 255)


class Tolerance(NamedTuple):
    """How far distortion may have moved a peak, and the scale factors that are allowed."""

    error_bins: float
    error_s: float
    tempos: tuple[float, float]
    pitches: tuple[float, float]


def quad_points(peaks: Peaks, quads: Quads) -> Points:
    """The point of each quad, shaped (quads, AXES). Puts each quad's `others` in axis order."""
    return np.clip(np.floor(_coordinates(peaks, quads)), 0, LARGEST).astype(np.int32)


def search_boxes(peaks: Peaks, quads: Quads, tolerance: Tolerance) -> tuple[Points, Points]:
    """The lowest and highest corner of the box in which each query quad's original lies.

    Its last two axes are the scale filters.
    """
    low, high = np.empty((2, len(quads), AXES), np.int32)
    _surround(peaks, quads, _coordinates(peaks, quads), tolerance, low, high)
    return low, high


@kernel
def _span_s(peaks: Peaks, quad: np.void) -> float:
    total = 0.0
    for other in quad["others"]:
        total += peaks[other]["time_s"]
    return total / 3 - peaks[quad["root"]]["time_s"]


@kernel
def _coordinates(peaks: Peaks, quads: Quads) -> NDArray[np.float64]:
    logs = np.empty(len(peaks))
    for index in range(len(peaks)):
        logs[index] = np.log(peaks[index]["bin"])
    points = np.empty((len(quads), AXES))
    order = np.empty(3, np.int64)
    for index in range(len(quads)):
        quad = quads[index]
        root, others = quad["root"], quad["others"]
        # By semitone, as a chord's notes swap places in time; then by time, for a repeated note.
        for axis in range(3):
            interval = UNISON + (logs[others[axis]] - logs[root]) * STEPS_PER_LOG_INTERVAL
            order[axis] = int(interval) >> 6 << 32 | others[axis]
        lowest, highest = min(order[0], order[1], order[2]), max(order[0], order[1], order[2])
        middle = order[0] + order[1] + order[2] - lowest - highest
        order[0], order[1], order[2] = lowest, middle, highest
        span_s = _span_s(peaks, quad)
        for axis in range(3):
            other = others[axis] = order[axis] & 0xFFFFFFFF
            interval = (logs[other] - logs[root]) * STEPS_PER_LOG_INTERVAL
            points[index, INTERVAL + axis] = UNISON + interval
            if axis < 2:
                delay_s = peaks[other]["time_s"] - peaks[root]["time_s"]
                points[index, DELAY + axis] = delay_s / span_s * STEPS_PER_DELAY
        points[index, ROOT] = (logs[root] - np.log(LEAST_ROOT_BIN)) * STEPS_PER_LOG_ROOT
        points[index, SPAN] = np.log(span_s / LEAST_SPAN_S) * STEPS_PER_LOG_SPAN
    return points


@kernel
def _surround(
    peaks: Peaks,
    quads: Quads,
    centres: NDArray[np.float64],
    tolerance: Tolerance,
    low: Points,
    high: Points,
) -> None:
    below, above = np.empty(AXES), np.empty(AXES)
    below[ROOT] = STEPS_PER_LOG_ROOT * np.log(tolerance.pitches[1])
    above[ROOT] = STEPS_PER_LOG_ROOT * -np.log(tolerance.pitches[0])
    below[SPAN] = STEPS_PER_LOG_SPAN * -np.log(tolerance.tempos[0])
    above[SPAN] = STEPS_PER_LOG_SPAN * np.log(tolerance.tempos[1])
    for index in range(len(quads)):
        quad = quads[index]
        for axis in range(3):
            error = 1 / peaks[quad["root"]]["bin"] + 1 / peaks[quad["others"][axis]]["bin"]
            radius = tolerance.error_bins * error * STEPS_PER_LOG_INTERVAL
            below[INTERVAL + axis] = above[INTERVAL + axis] = radius
        radius = tolerance.error_s / _span_s(peaks, quad) * STEPS_PER_DELAY
        below[DELAY] = above[DELAY] = below[DELAY + 1] = above[DELAY + 1] = radius
        for axis in range(AXES):
            low[index, axis] = min(max(centres[index, axis] - below[axis], 0), LARGEST[axis])
            high[index, axis] = min(max(centres[index, axis] + above[axis], 0), LARGEST[axis])
