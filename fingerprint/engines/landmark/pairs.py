"""Landmarks: pairs of peaks, hashed.

The gap between the two peaks comes last in a key, so one range of keys covers a tolerance.
"""

import numpy as np
from numpy.typing import NDArray

from fingerprint.engines.landmark.parameters import LAYOUT, Parameters
from fingerprint.engines.landmark.peaks import ROW_FRAMES, Integers, Rows, unpack
from fingerprint.engines.table import Fingerprint
from fingerprint.signal.kernels import kernel

# A pair costs 4 for each rank of its worse peak, 1 for each of its better, and this for each
# earlier use of either, so that no few peaks carry all the pairs.
_REUSE_COST = 8
# Rows are paired this many at a time, to bound the memory that a long track needs.
_BATCH_ROWS = 2048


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
    chosen, row = keys[keys > 0], np.nonzero(keys)[0].astype(np.uint32)
    return Fingerprint(rows, chosen // ROW_FRAMES, row * ROW_FRAMES + chosen % ROW_FRAMES, LAYOUT)


@kernel
def key_of(first_bin: int, second_bin: int, gap: int) -> int:
    return first_bin << 13 | second_bin - first_bin + 128 << 5 | gap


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
    """Fills in `keys`, a line for each row. Each key is followed by its frame within the row.

    `uses` and `options` are room to work in.
    """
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
            key = key_of(bins[one], bins[other], frames[other] - frames[one])
            keys[row, place] = key * ROW_FRAMES + frames[one] % ROW_FRAMES
