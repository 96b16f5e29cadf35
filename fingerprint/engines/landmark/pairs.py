"""Landmarks: pairs of peaks, hashed.

A key holds the two peaks' bins in 9 bits each, the frames between them in 10, and the first
peak's frame within its row in 4. The times come last, so one range of keys covers a tolerance.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fingerprint.engines.landmark.parameters import Parameters
from fingerprint.engines.landmark.peaks import ROW_FRAMES, Integers, Peaks, Rows, unpack
from fingerprint.engines.table import Fingerprint
from fingerprint.signal.kernels import kernel

# A pair costs 4 for each rank of its worse peak, 1 for each of its better, and this for each
# earlier use of either, so that no few peaks carry all the pairs.
_REUSE_COST = 8
# A query's peak this close to the border of two bins is tried in both.
_SLACK_BINS = (-0.15, 0.15)
_SLACK_FRAMES = 2
# Rows are paired this many at a time, to bound the memory that a long track needs.
_BATCH_ROWS = 2048
_FRAME_BITS = 16


class Probes(NamedTuple):
    """A query's landmarks, in order of key. Each matches the keys from `lows` up to `highs`."""

    lows: Integers
    highs: Integers
    frames: Integers
    gaps: Integers


def fingerprint_of(rows: Rows, parameters: Parameters) -> Fingerprint:
    """Gives each row its best-ranked pairs."""
    keys = np.zeros((len(rows), parameters.pairs_per_row), np.uint32)
    zone = parameters.zone_frames, parameters.zone_bins
    zone_rows = parameters.zone_frames // ROW_FRAMES + 2
    options = np.empty((zone_rows * rows.shape[1] ** 2, 3), np.int64)
    for first in range(0, len(rows), _BATCH_ROWS):
        peaks = unpack(rows[first : first + _BATCH_ROWS + zone_rows])
        bins, uses = np.rint(peaks.bins).astype(np.int64), np.zeros_like(peaks.ranks)
        _choose(peaks.frames, bins, peaks.ranks, *zone, uses, options, keys[first:][:_BATCH_ROWS])
    return Fingerprint(rows, keys[keys > 0], np.nonzero(keys)[0].astype(np.uint32))


def probes_of(peaks: Peaks, parameters: Parameters) -> Probes:
    """Every pair in the zone, since the query cannot know which ones the track chose."""
    zone = parameters.zone_frames + _SLACK_FRAMES, parameters.zone_bins + 1
    lows, highs = (np.rint(peaks.bins + each).astype(np.int64) for each in _SLACK_BINS)
    packed = np.empty(_probe(peaks.frames, lows, highs, *zone, np.empty(0, np.int64)), np.int64)
    _probe(peaks.frames, lows, highs, *zone, packed)
    packed.sort()
    lasts = packed >> _FRAME_BITS
    gaps = (lasts >> 4 & 1023) - _SLACK_FRAMES
    firsts = lasts - (np.minimum(gaps + _SLACK_FRAMES, 2 * _SLACK_FRAMES) << 4)
    return Probes(firsts, lasts + ROW_FRAMES, packed & (1 << _FRAME_BITS) - 1, gaps)


@kernel
def _key(first_bin: int, second_bin: int, gap: int) -> int:
    return first_bin << 23 | second_bin << 14 | gap << 4


@kernel
def _choose(
    frames: Integers,
    bins: Integers,
    ranks: Integers,
    span: int,
    height: int,
    uses: Integers,
    options: Integers,
    keys: NDArray[np.uint32],
) -> None:
    """Fills in `keys`, a line for each row. `uses` and `options` are room to work in."""
    first = 0
    for row in range(len(keys)):
        count = 0
        while first < len(frames) and frames[first] < (row + 1) * ROW_FRAMES:
            for second in range(first + 1, len(frames)):
                if frames[second] - frames[first] > span:
                    break
                # A repeated note is too common to be worth a key.
                if 0 < abs(bins[second] - bins[first]) <= height:
                    options[count, 0], options[count, 1] = first, second
                    worse = max(ranks[first], ranks[second])
                    options[count, 2] = 3 * worse + ranks[first] + ranks[second]
                    count += 1
            first += 1
        for place in range(min(keys.shape[1], count)):
            best, least = 0, 1 << 30
            for option in range(count):
                if options[option, 2] < least:
                    reuse = uses[options[option, 0]] + uses[options[option, 1]]
                    if options[option, 2] + _REUSE_COST * reuse < least:
                        best, least = option, options[option, 2] + _REUSE_COST * reuse
            one, other = options[best, 0], options[best, 1]
            count -= 1
            for column in range(3):
                options[best, column] = options[count, column]
            uses[one] += 1
            uses[other] += 1
            key = _key(bins[one], bins[other], frames[other] - frames[one])
            keys[row, place] = key | frames[one] % ROW_FRAMES


@kernel
def _probe(
    frames: Integers, lows: Integers, highs: Integers, span: int, height: int, packed: Integers
) -> int:
    """Counts the probes. Where `packed` has room, stores each one's last key, then its frame."""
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
                    if count < len(packed):
                        key = _key(one, other, gap + _SLACK_FRAMES)
                        packed[count] = key << _FRAME_BITS | frames[first]
                    count += 1
    return count
