"""A quick first test of many offsets: do the track's peaks fall on the query's?"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fingerprint.engines.landmark.peaks import Peaks, Rows
from fingerprint.engines.table import Table
from fingerprint.kernels import kernel

# The map has two columns to a bin, and counts in eighths of a unit of log odds.
_COLUMNS = 1024
_STEPS = 8
_MARGIN_FRAMES = 16
_SURVIVAL = 0.3
_IN_TIME = np.array([0.15, 0.45, 0.85, 1, 0.85, 0.45, 0.15])
_SPREAD_COLUMNS = 0.75


class Hypotheses(NamedTuple):
    """Each says that the query begins at frame `offsets[i]` of the table, in track `slots[i]`."""

    slots: NDArray[np.int64]
    offsets: NDArray[np.int64]
    log_odds: NDArray[np.float64]


def odds_map(peaks: Peaks, frames: int) -> NDArray[np.int8]:
    """What a track's peak at each time and frequency would say for the track."""
    return _paint(peaks, frames)


def screen(odds: NDArray[np.int8], table: Table, offsets: NDArray[np.int64]) -> Hypotheses:
    """Tests every live track that the query overlaps at each offset."""
    found = np.array(_screen(odds, table.rows, table.starts, table.live, offsets), np.int64)
    slots, offsets, totals = found.reshape(-1, 3).T
    return Hypotheses(slots, offsets, totals / _STEPS)


@kernel
def _paint(peaks: Peaks, frames: int) -> NDArray[np.int8]:
    # Music shares beats and semitones, so chance follows the query's own peaks in both.
    by_time, by_column = np.zeros(frames + 2 * _MARGIN_FRAMES), np.zeros(_COLUMNS)
    reach = len(_IN_TIME) // 2
    for peak in range(len(peaks.frames)):
        for step in range(len(_IN_TIME)):
            by_time[peaks.frames[peak] + _MARGIN_FRAMES + step - reach] += _IN_TIME[step]
        middle = 2 * peaks.bins[peak] - 0.375
        for column in range(int(middle) - 1, int(middle) + 3):
            by_column[column] += np.exp(-0.5 * ((column - middle) / _SPREAD_COLUMNS) ** 2)
    odds = np.zeros((len(by_time), _COLUMNS), np.int8)
    odds[_MARGIN_FRAMES:-_MARGIN_FRAMES] = round(_STEPS * np.log(1 - _SURVIVAL))
    by_time += 0.2 * by_time.mean()
    by_column += 0.5 * by_column.mean()
    for peak in range(len(peaks.frames)):
        middle = 2 * peaks.bins[peak] - 0.375
        for column in range(int(middle) - 1, int(middle) + 3):
            closeness = np.exp(-0.5 * ((column - middle) / _SPREAD_COLUMNS) ** 2)
            ratio = 1.5 * _SURVIVAL * closeness * len(peaks.frames) / by_column[column]
            for step in range(len(_IN_TIME)):
                at = peaks.frames[peak] + _MARGIN_FRAMES + step - reach
                value = np.log(np.float32(1 - _SURVIVAL + ratio * _IN_TIME[step] / by_time[at]))
                odds[at, column] = max(odds[at, column], round(_STEPS * value))
    return odds


@kernel
def _screen(
    odds: NDArray[np.int8],
    rows: Rows,
    starts: NDArray[np.int64],
    live: NDArray[np.bool_],
    offsets: NDArray[np.int64],
) -> NDArray[np.int64]:
    found = []
    for offset in offsets:
        first, end = max(offset >> 4, 0), (offset + len(odds) - 2 * _MARGIN_FRAMES + 15) >> 4
        slot = np.searchsorted(starts, first, "right") - 1
        while slot < len(live) and starts[slot] < end:
            best = total = 0
            for row in range(max(first, starts[slot]), min(end, starts[slot + 1]) * live[slot]):
                origin = (row << 4) - offset + _MARGIN_FRAMES
                for peak in rows[row]:
                    place = np.int64(peak["place"])
                    if peak["level"]:
                        total += odds[origin + (place >> 12), (place & 0xFFF) >> 2]
                best, total = max(best, total), max(total, 0)
            if best:
                found.append((slot, offset, best))
            slot += 1
    table = np.empty((len(found), 3), np.int64)
    for index, hypothesis in enumerate(found):
        table[index] = hypothesis
    return table
