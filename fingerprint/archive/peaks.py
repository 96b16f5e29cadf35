"""Gives decompressed levels back the peaks that the archive's keys are made of.

A key holds the bins of two peaks and the time between them, so the keys say where most of each
row's best peaks were. Noisy audio needs that, because its peaks rise too little to be kept.
"""

import numpy as np

from fingerprint.archive.segments import Keys
from fingerprint.engines.landmark.peaks import HIGHEST_BIN, LOWEST_BIN, ROW_FRAMES, Integers
from fingerprint.signal.kernels import kernel
from fingerprint.signal.levels import Levels

# The least that a peak rises over the bins around it, for each frame and bin near it.
_REACH_FRAMES, _AROUND_BINS = 5, 5
_RISES_DB = np.outer(np.hanning(2 * _REACH_FRAMES + 3)[1:-1], (3, 6, 3)).astype(np.float32)


def restore_peaks(levels: Levels, keys: Keys) -> None:
    """`keys` are those of the same rows as `levels`."""
    rows, words = keys.nonzero()[0], keys[keys > 0].astype(np.int64)
    frames, bins = rows * ROW_FRAMES + (words & 15), words >> 17
    frames = np.append(frames, frames + (words >> 4 & 31))
    bins = np.append(bins, bins + (words >> 9 & 255) - 128)
    # Keys have no checksum, so a damaged one may point anywhere.
    is_possible = (bins >= LOWEST_BIN) & (bins <= HIGHEST_BIN)
    places = np.unique((frames * levels.shape[1] + bins)[is_possible])
    _raise(*np.divmod(places, levels.shape[1]), _RISES_DB, levels)


@kernel
def _raise(frames: Integers, bins: Integers, rises_db: Levels, levels: Levels) -> None:
    for peak in range(len(frames)):
        first, at = frames[peak] - _REACH_FRAMES, bins[peak]
        for frame in range(max(first, 0), min(first + len(rises_db), len(levels))):
            around = 0.0
            for other in range(at - _AROUND_BINS, at + _AROUND_BINS + 1):
                around += levels[frame, other]
            for side in range(3):
                least = around / (2 * _AROUND_BINS + 1) + rises_db[frame - first, side]
                levels[frame, at + side - 1] = max(levels[frame, at + side - 1], least)
