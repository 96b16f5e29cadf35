"""A quick first test of many offsets: do the track's peaks fall on the query's?"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fingerprint.engines.landmark.peaks import ROW_FRAMES, Floats, Integers, Peaks, Rows
from fingerprint.engines.table import Table
from fingerprint.signal.kernels import kernel

# The map has two columns to a bin, and counts in eighths of a unit of log odds.
_COLUMNS = 1024
_STEPS = 8
_MARGIN_FRAMES = 16
# The odds of a miss, and the weight of a hit.
_MISS, _HIT = 0.7, 0.45
_IN_TIME = np.array([0.15, 0.45, 0.85, 1, 0.85, 0.45, 0.15])
_SPREAD_COLUMNS = 0.75


class Hypotheses(NamedTuple):
    """Each says that the query begins at frame `offsets[i]` of the table, in track `slots[i]`."""

    slots: Integers
    offsets: Integers
    log_odds: Floats


def odds_map(peaks: Peaks, frames: int) -> NDArray[np.int8]:
    """What a track's peak at each time and frequency would say for the track."""
    middles = 2 * peaks.bins[:, None] - 0.375
    columns = middles.astype(np.int64) + np.arange(-1, 3)
    closeness = np.exp(-0.5 * ((columns - middles) / _SPREAD_COLUMNS) ** 2)
    # Music shares beats and semitones, so chance follows the query's own peaks in both.
    by_column = np.bincount(columns.ravel(), closeness.ravel(), _COLUMNS)
    counts = np.bincount(peaks.frames + _MARGIN_FRAMES, minlength=frames + 2 * _MARGIN_FRAMES)
    by_time = np.convolve(counts, _IN_TIME, "same")
    ratios = _HIT * len(columns) * closeness / (by_column[columns] + 0.5 * by_column.mean())
    odds = np.zeros((len(by_time), _COLUMNS), np.int8)
    odds[_MARGIN_FRAMES:-_MARGIN_FRAMES] = round(_STEPS * np.log(_MISS))
    _paint(peaks.frames + _MARGIN_FRAMES, columns, ratios, by_time + 0.2 * by_time.mean(), odds)
    return odds


def screen(odds: NDArray[np.int8], table: Table, offsets: Integers) -> Hypotheses:
    """Tests every live track that the query overlaps at each offset."""
    first_rows = np.maximum(offsets // ROW_FRAMES, 0)
    end_rows = -(-(offsets + len(odds) - 2 * _MARGIN_FRAMES) // ROW_FRAMES)
    first_slots = np.searchsorted(table.starts, first_rows, "right") - 1
    counts = np.maximum(np.searchsorted(table.starts[:-1], end_rows) - first_slots, 0)
    owners = np.repeat(np.arange(len(offsets)), counts)
    slots = first_slots[owners] + np.arange(len(owners)) - np.searchsorted(owners, owners)
    owners, slots = owners[table.live[slots]], slots[table.live[slots]]
    firsts = np.maximum(first_rows[owners], table.starts[slots])
    ends = np.minimum(end_rows[owners], table.starts[slots + 1])
    totals = np.empty(len(slots), np.int64)
    _best_sums(odds, table.rows, offsets[owners], firsts, ends, totals)
    return Hypotheses(slots, offsets[owners], totals / _STEPS)


@kernel
def _paint(
    frames: Integers, columns: Integers, ratios: Floats, by_time: Floats, odds: NDArray[np.int8]
) -> None:
    for peak in range(len(frames)):
        for step in range(len(_IN_TIME)):
            frame = frames[peak] + step - len(_IN_TIME) // 2
            in_time = _IN_TIME[step] / by_time[frame]
            for side in range(columns.shape[1]):
                value = round(_STEPS * np.log(np.float32(_MISS + in_time * ratios[peak, side])))
                odds[frame, columns[peak, side]] = max(odds[frame, columns[peak, side]], value)


@kernel
def _best_sums(
    odds: NDArray[np.int8],
    rows: Rows,
    offsets: Integers,
    firsts: Integers,
    ends: Integers,
    totals: Integers,
) -> None:
    """For each range of rows, the largest sum of odds over consecutive rows."""
    for index in range(len(offsets)):
        best = total = 0
        for row in range(firsts[index], ends[index]):
            origin = (row << 4) - offsets[index] + _MARGIN_FRAMES
            for rank in range(rows.shape[1]):
                place = np.int64(rows[row, rank]["place"])
                if place:
                    total += odds[origin + (place >> 12), (place & 0xFFF) >> 2]
            best, total = max(best, total), max(total, 0)
        totals[index] = best
