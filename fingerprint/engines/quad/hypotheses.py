"""Turns each pair of like quads into an alignment, and screens it against the peakfile.

A large catalog raises some hundred thousand hypotheses for one clip, so the screen is built for
speed: each nearby peak of the track costs one look-up in a map of the query.
"""

import numpy as np
from numpy.typing import NDArray

from fingerprint.engines.quad import hashing
from fingerprint.engines.quad.grouping import Quads
from fingerprint.engines.quad.hashing import INTERVAL, SPAN, Points
from fingerprint.engines.quad.verification import chances_of
from fingerprint.signal.kernels import kernel
from fingerprint.signal.numba_compat import prefetch
from fingerprint.signal.peaks import Peaks
from fingerprint.signal.peaks.peakfile import LEVEL_BITS, STEPS_PER_BIN, TICK_S, Rows
from fingerprint.signal.peaks.picking import HIGHEST_BIN, LOWEST_BIN
from fingerprint.signal.query import Query

# `query_s` plays the moment `after_s` past the peak in the row `ref`.
HYPOTHESIS = np.dtype(
    [
        ("ref", "i8"),
        ("after_s", "f8"),
        ("query_s", "f8"),
        ("tempo", "f8"),
        ("pitch", "f8"),
        ("log_odds", "f8"),
    ]
)

Hypotheses = NDArray[np.void]
OddsMap = NDArray[np.int8]

_REACH_S = 1.3
# The map's cells, and its unit of log odds.
_CELL_S, _COLUMNS, _UNITS = 0.016, 512, 8
_MISS = -3
# One quad fixes the alignment only roughly, so a hit may be this far off.
_SLACK_S, _SLACK_BINS, _SLACK_RATIO = 0.036, 0.7, 0.0015
_LEAST_LOG_ODDS = -3.0
# Most of the reach lies after the root. With less than this there, the rest is not looked at.
_HOPELESS_LOG_ODDS = -5.5
# The peakfile is asked for this many hypotheses ahead, this many rows each way.
_AHEAD, _AROUND = 6, 20


def map_odds(query: Query) -> OddsMap:
    """What a peak of the track says for a match, by the time and bin on which it lands."""
    odds = np.zeros((int(query.duration_s / _CELL_S) + 1, _COLUMNS), np.int8)
    odds[:, LOWEST_BIN : HIGHEST_BIN + 1] = _MISS
    _paint(query.peaks, query.derived(chances_of), odds)
    return odds


def screen(
    peaks: Peaks,
    odds: OddsMap,
    quads: Quads,
    found: tuple[NDArray[np.int32], Points, NDArray[np.uint32]],
    rows: Rows,
) -> Hypotheses:
    """The hypotheses, of those that the tree `found` for `quads`, that nearby peaks support."""
    boxes, points, refs = found
    kept = np.empty(len(boxes), HYPOTHESIS)
    count = _screen(peaks, odds, quads, boxes, points, refs, rows, _RATIOS, _SPANS_S, kept)
    return kept[:count].copy()


_RATIOS = np.exp((np.arange(2048) + 0.5 - hashing.UNISON) / hashing.STEPS_PER_LOG_INTERVAL)
_SPANS_S = hashing.LEAST_SPAN_S * np.exp((np.arange(256) + 0.5) / hashing.STEPS_PER_LOG_SPAN)


@kernel
def _paint(peaks: Peaks, chances: NDArray[np.float64], odds: OddsMap) -> None:
    for index in range(len(peaks)):
        time_s, at_bin = peaks[index]["time_s"], peaks[index]["bin"]
        value = int(_UNITS * np.log(0.7 + 0.06 / chances[index]) + 0.5)
        slack = _SLACK_BINS + _SLACK_RATIO * at_bin
        first = max(int((time_s - _SLACK_S) / _CELL_S + 0.5), 0)
        for cell in range(first, min(int((time_s + _SLACK_S) / _CELL_S + 0.5), len(odds))):
            for column in range(int(at_bin - slack + 0.5), int(at_bin + slack + 0.5)):
                odds[cell, column] = max(odds[cell, column], value)


@kernel
def _screen(
    peaks: Peaks,
    odds: OddsMap,
    quads: Quads,
    boxes: NDArray[np.int32],
    points: Points,
    refs: NDArray[np.uint32],
    rows: Rows,
    ratios: NDArray[np.float64],
    spans_s: NDArray[np.float64],
    kept: Hypotheses,
) -> int:
    count = 0
    for index in range(len(boxes)):
        coming = np.int64(refs[min(index + _AHEAD, len(refs) - 1)])
        for row in (coming - _AROUND, coming, coming + _AROUND, coming + 2 * _AROUND):
            prefetch(rows, row)
        quad, ref = quads[boxes[index]], int(np.int64(refs[index]))
        if ref >= len(rows) or rows[ref]["tone"] == 0:
            continue
        root = peaks[quad["root"]]
        heard, stored, span_s = root["bin"], 1.0, -root["time_s"]
        for axis in range(3):
            other = peaks[quad["others"][axis]]
            heard += other["bin"]
            stored += ratios[points[index, INTERVAL + axis]]
            span_s += other["time_s"] / 3
        pitch = heard / (stored * (rows[ref]["tone"] >> LEVEL_BITS) / STEPS_PER_BIN)
        tempo = spans_s[points[index, SPAN]] / span_s
        # The four peaks' mean time is better known than the root's.
        centre_s = root["time_s"] + 0.75 * span_s
        total = _total(odds, rows, ref, root["time_s"], centre_s, tempo, pitch)
        if total > _LEAST_LOG_ODDS * _UNITS:
            new = kept[count]
            new["ref"], new["after_s"], new["query_s"] = ref, 0.75 * span_s * tempo, centre_s
            new["tempo"], new["pitch"], new["log_odds"] = (
                tempo,
                pitch,
                total / _UNITS - _LEAST_LOG_ODDS,
            )
            count += 1
    return count


@kernel
def _total(
    odds: OddsMap, rows: Rows, ref: int, root_s: float, centre_s: float, tempo: float, pitch: float
) -> int:
    """Walks the peakfile both ways from the root, in 16.16 fixed point."""
    cells_per_tick = int(65536 * TICK_S / tempo / _CELL_S)
    columns_per_step = int(65536 * pitch / STEPS_PER_BIN)
    start = int(65536 * max(centre_s - _REACH_S / tempo, 0.0) / _CELL_S)
    end = min(int(65536 * (centre_s + _REACH_S / tempo) / _CELL_S), 65536 * len(odds))
    total = 0
    for step in (1, -1):
        if total < _HOPELESS_LOG_ODDS * _UNITS:
            break
        row, cell = ref, int(65536 * root_s / _CELL_S)
        while 0 <= row + step < len(rows):
            cell += step * cells_per_tick * rows[np.uint64(row + (step > 0))]["delay"]
            row += step
            if not start <= cell < end:
                break
            column = (rows[np.uint64(row)]["tone"] >> LEVEL_BITS) * columns_per_step >> 16
            total += odds[np.uint64(cell >> 16), np.uint64(min(column, _COLUMNS - 1))]
    return total
