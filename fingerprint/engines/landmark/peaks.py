"""The best spectral maxima of each quarter second, in order of rank.

Rows come at a fixed rate, so a row's number is its time, and a search never reads a row to vote.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fingerprint.signal.kernels import kernel
from fingerprint.signal.levels import Levels

ROW_FRAMES = 16
STEPS_PER_BIN = 8
STEPS_PER_DB = 2
LOWEST_BIN, HIGHEST_BIN = 6, 486

# `place` is the frame within the row in 4 bits, then the frequency in eighths of a bin.
# `level` is in half decibels above silence, and is 0 where a row has no more peaks.
PEAK = np.dtype([("place", "<u2"), ("level", "u1")])

Rows = NDArray[np.void]
Integers = NDArray[np.int64]
Floats = NDArray[np.float64]

_SURROUNDING_BINS = 16
# A click's spectrum is flat: its maxima are only ripples.
_LEAST_CONTRAST_DB = 2.0


class Ranking(NamedTuple):
    """How peaks are picked and ordered. See `Parameters`."""

    per_row: int
    reach_frames: int
    reach_bins: int
    tilt_db: float
    whitening: float


class Peaks(NamedTuple):
    """Peaks in order of time, then of frequency."""

    frames: Integers
    bins: Floats
    levels_db: Floats
    ranks: Integers


def rank_peaks(levels: Levels, first_frame: int, count: int, ranking: Ranking) -> Rows:
    """`count` rows that begin at `first_frame`, shaped (count, ranking.per_row)."""
    octaves = np.log2(np.maximum(np.arange(levels.shape[1]), 1))
    rows = np.zeros((count, ranking.per_row), PEAK)
    tilt = (ranking.tilt_db * octaves).astype(np.float32)
    strengths = np.full(rows.shape, -np.inf, np.float32)
    # Levels are never negative, so they compare as their bits do, and that vectorises.
    bits, ceiling = levels.view(np.int32), np.empty(levels.shape[1], np.int32)
    _rank(levels, bits, first_frame, ranking, tilt, ceiling, strengths, rows)
    return rows


def unpack(rows: Rows, first_frame: int = 0) -> Peaks:
    """The peaks of rows that begin at `first_frame`."""
    frames, ranks = np.empty((2, rows.size), np.int64)
    bins, levels_db = np.empty((2, rows.size))
    count = _unpack(rows, first_frame, Peaks(frames, bins, levels_db, ranks))
    return Peaks(frames[:count], bins[:count], levels_db[:count], ranks[:count])


@kernel
def _unpack(rows: Rows, first_frame: int, peaks: Peaks) -> int:
    count = 0
    places = np.empty(rows.shape[1], np.int32)
    for number in range(len(rows)):
        row = rows[number]
        for rank in range(len(row)):
            places[rank] = (
                np.int32(row[rank]["place"]) << 8 | rank if row[rank]["level"] else 1 << 30
            )
        first = count
        for rank in range(len(row)):
            if row[rank]["level"]:
                at = first
                for other in range(len(places)):
                    at += places[other] < places[rank]
                peaks.frames[at] = first_frame + number * ROW_FRAMES + (places[rank] >> 20)
                peaks.bins[at] = (places[rank] >> 8 & 0xFFF) / STEPS_PER_BIN
                peaks.levels_db[at], peaks.ranks[at] = row[rank]["level"] / STEPS_PER_DB, rank
                count += 1
    return count


@kernel
def _rank(
    levels: Levels,
    bits: NDArray[np.int32],
    first_frame: int,
    ranking: Ranking,
    tilt: Levels,
    ceiling: NDArray[np.int32],
    ladders: Levels,
    rows: Rows,
) -> None:
    for number in range(len(rows)):
        strengths = ladders[number]
        start = first_frame + number * ROW_FRAMES
        for frame in range(start, min(start + ROW_FRAMES, len(levels))):
            _highest(bits, frame, ranking.reach_frames, ceiling)
            here, order = levels[frame], bits[frame]
            for at in range(np.uint64(LOWEST_BIN), np.uint64(HIGHEST_BIN)):
                rival = max(ceiling[at - np.uint64(1)] + 1, ceiling[at], ceiling[at + np.uint64(1)])
                if order[at] < rival:
                    continue
                peak = int(np.int64(at))
                around = _surroundings(here, ceiling, order[at], peak, ranking.reach_bins)
                strength = here[at] + tilt[at] - ranking.whitening * around
                if here[at] >= around + _LEAST_CONTRAST_DB and strength > strengths[-1]:
                    _insert(rows[number], strengths, strength, here, frame - start, peak)


@kernel
def _highest(bits: NDArray[np.int32], frame: int, reach: int, ceiling: NDArray[np.int32]) -> None:
    """Of equal points the earliest is the peak, so a perfectly steady tone has only one."""
    for at in range(len(ceiling)):
        ceiling[at] = 0
    for near in range(max(frame - reach, 0), min(frame + reach + 1, len(bits))):
        other, margin = bits[near], np.int32(near < frame)
        for at in range(len(ceiling)):
            ceiling[at] = max(ceiling[at], np.int32(other[at] + margin))


@kernel
def _surroundings(here: Levels, ceiling: NDArray[np.int32], top: int, at: int, reach: int) -> float:
    """The mean level around a peak, or infinity if the point is none."""
    for other in range(max(at - reach, 0), min(at + reach + 1, len(ceiling))):
        if ceiling[other] > top:
            return np.inf
    low, high = max(at - _SURROUNDING_BINS, 2), min(at + _SURROUNDING_BINS + 1, HIGHEST_BIN + 8)
    total = np.float32(0)
    for other in range(np.uint64(low), np.uint64(high)):
        total += here[other]
    return float(total / (high - low))


@kernel
def _insert(
    row: Rows, strengths: Levels, strength: float, here: Levels, frame: int, at: int
) -> None:
    rank = len(row) - 1
    while rank and strengths[rank - 1] < strength:
        strengths[rank], row[rank] = strengths[rank - 1], row[rank - 1]
        rank -= 1
    rise, fall = here[at] - here[at - 1], here[at] - here[at + 1]
    vertex = at + 0.5 * (rise - fall) / (rise + fall)
    strengths[rank] = strength
    row[rank]["place"] = frame << 12 | round(vertex * STEPS_PER_BIN)
    row[rank]["level"] = min(round(here[at] * STEPS_PER_DB), 255)
