"""Landmarks: pairs of peaks, hashed.

A key holds the two peaks' bins in 9 bits each, the frames between them in 10, and the first
peak's frame within its row in 4. The times come last, so one range of keys covers a tolerance.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fingerprint.engines.landmark.parameters import Parameters
from fingerprint.engines.landmark.peaks import ROW_FRAMES, Peaks, Rows, unpack
from fingerprint.engines.table import Fingerprint
from fingerprint.kernels import kernel

# Each use of a peak counts as this many ranks against it, so no few peaks carry all the pairs.
_REUSE_RANKS = 2.0
# A query's peak this close to the border of two bins is tried in both.
_SLACK_BINS = 0.15
_SLACK_FRAMES = 2
# Rows are paired this many at a time, to bound the memory that a long track needs.
_BATCH_ROWS = 2048


class Probes(NamedTuple):
    """A query's landmarks. Each matches the keys from `lows` up to, but without, `highs`."""

    lows: NDArray[np.uint32]
    highs: NDArray[np.uint32]
    frames: NDArray[np.int32]
    gaps: NDArray[np.int32]


def fingerprint_of(rows: Rows, parameters: Parameters) -> Fingerprint:
    """Gives each row its best-ranked pairs."""
    keys, refs = [np.empty(0, np.uint32)], [np.empty(0, np.uint32)]
    zone = parameters.zone_frames, parameters.zone_bins
    for first in range(0, len(rows), _BATCH_ROWS):
        peaks = unpack(rows[first : first + _BATCH_ROWS + zone[0] // ROW_FRAMES + 1])
        starts = np.searchsorted(peaks.frames, np.arange(_BATCH_ROWS + 1) * ROW_FRAMES)
        chosen, frames = _choose(peaks, starts, parameters.pairs_per_row, *zone)
        keys.append(chosen | (frames % ROW_FRAMES).astype(np.uint32))
        refs.append((first + frames // ROW_FRAMES).astype(np.uint32))
    return Fingerprint(rows, np.concatenate(keys), np.concatenate(refs))


def probes_of(peaks: Peaks, parameters: Parameters) -> Probes:
    """Every pair in the zone, since the query cannot know which ones the track chose."""
    zone = parameters.zone_frames + _SLACK_FRAMES, parameters.zone_bins + 1
    nothing = _allocate(0)
    probes = _allocate(_probe(peaks, *zone, nothing))
    _probe(peaks, *zone, probes)
    return probes


def _allocate(count: int) -> Probes:
    lows, highs = np.empty((2, count), np.uint32)
    frames, gaps = np.empty((2, count), np.int32)
    return Probes(lows, highs, frames, gaps)


@kernel
def _key(first_bin: int, second_bin: int, gap: int) -> int:
    return first_bin << 23 | second_bin << 14 | gap << 4


@kernel
def _choose(
    peaks: Peaks, starts: NDArray[np.int64], per_row: int, span: int, height: int
) -> tuple[NDArray[np.uint32], NDArray[np.int64]]:
    frames, bins = peaks.frames, np.rint(peaks.bins).astype(np.int64)
    keys = np.empty(len(starts) * per_row, np.uint32)
    anchors = np.empty(len(keys), np.int64)
    uses = np.zeros(len(frames))
    count = 0
    for row in range(len(starts) - 1):
        options = []
        for first in range(starts[row], starts[row + 1]):
            for second in range(first + 1, len(frames)):
                if frames[second] - frames[first] > span:
                    break
                # A repeated note is too common to be worth a key.
                if 0 < abs(bins[second] - bins[first]) <= height:
                    ranks = peaks.ranks[first], peaks.ranks[second]
                    options.append((max(ranks) + 0.25 * min(ranks), first, second))
        for _ in range(min(per_row, len(options))):
            best, least = 0, np.inf
            for option, (cost, first, second) in enumerate(options):
                cost += _REUSE_RANKS * (uses[first] + uses[second])
                if cost < least:
                    best, least = option, cost
            _, first, second = options.pop(best)
            uses[first] += 1
            uses[second] += 1
            keys[count] = _key(bins[first], bins[second], frames[second] - frames[first])
            anchors[count] = frames[first]
            count += 1
    return keys[:count], anchors[:count]


@kernel
def _probe(peaks: Peaks, span: int, height: int, probes: Probes) -> int:
    """Fills in as many probes as there is room for, and returns how many there are."""
    frames = peaks.frames
    lows = np.rint(peaks.bins - _SLACK_BINS).astype(np.int64)
    highs = np.rint(peaks.bins + _SLACK_BINS).astype(np.int64)
    count = earliest = 0
    for first in range(len(frames)):
        # The notes of a chord may swap their order in time.
        while frames[earliest] < frames[first] - _SLACK_FRAMES:
            earliest += 1
        for second in range(earliest, len(frames)):
            gap = frames[second] - frames[first]
            if gap > span:
                break
            if second == first or abs(lows[second] - lows[first]) > height:
                continue
            for one in range(lows[first], highs[first] + 1):
                for other in range(lows[second], highs[second] + 1):
                    if count < len(probes.lows):
                        probes.lows[count] = _key(one, other, max(gap - _SLACK_FRAMES, 0))
                        probes.highs[count] = _key(one, other, gap + _SLACK_FRAMES + 1)
                        probes.frames[count], probes.gaps[count] = frames[first], gap
                    count += 1
    return count
