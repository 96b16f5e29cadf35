"""The strongest spectral maxima of each quarter second, in order of rank."""

import numpy as np
from numpy.typing import NDArray

from fingerprint.audio import SAMPLE_RATE
from fingerprint.kernels import kernel
from fingerprint.spectrogram import Power

WINDOW_SAMPLES = 1024
HOP_SAMPLES = 128
FRAME_S = HOP_SAMPLES / SAMPLE_RATE
ROW_FRAMES = 16
LOWEST_BIN = 6
HIGHEST_BIN = 480
SILENCE_DB = -50.0

# `place` is the frame within the row in 4 bits, then the frequency in eighths of a bin.
# `level` is in half decibels above silence, and is zero where a row has no more peaks.
PEAK = np.dtype([("place", "<u2"), ("level", "u1")])

Levels = NDArray[np.float32]


def levels_of(power: Power) -> Levels:
    """Decibels above silence. Overwrites `power`."""
    power *= np.float32(10 ** (-SILENCE_DB / 10))
    np.clip(power, 1, 1e30, out=power)
    np.log(power, out=power)
    power *= np.float32(10 / np.log(10))
    return power


def rank_peaks(
    levels: Levels, first: int, rows: int, count: int, reach: tuple[int, int], tilt_db: float
) -> NDArray[np.void]:
    """The `count` best peaks of each of `rows` rows, which begin at frame `first`."""
    tilt = (tilt_db * np.log2(np.maximum(np.arange(levels.shape[1]), 1))).astype(np.float32)
    peaks = np.zeros((rows, count), PEAK)
    peaks["place"], peaks["level"] = _rank(levels, first, rows, count, *reach, tilt)
    return peaks


@kernel
def _rank(
    levels: Levels, first: int, rows: int, count: int, frames: int, bins: int, tilt: Levels
) -> tuple[NDArray[np.uint16], NDArray[np.uint8]]:
    places = np.zeros((rows, count), np.uint16)
    heights = np.zeros((rows, count), np.uint8)
    strengths = np.zeros(count, np.float32)
    ceiling = np.empty(levels.shape[1], np.float32)
    for row in range(rows):
        strengths[:] = 0
        start = first + row * ROW_FRAMES
        for frame in range(start, min(start + ROW_FRAMES, len(levels))):
            here = levels[frame]
            ceiling[:] = 1
            for near in range(max(frame - frames, 0), min(frame + frames + 1, len(levels))):
                other = levels[near]
                for at in range(len(ceiling)):
                    ceiling[at] = max(ceiling[at], other[at])
            for at in range(LOWEST_BIN, HIGHEST_BIN):
                level = here[at]
                if level < ceiling[at] or level + tilt[at] <= strengths[-1]:
                    continue
                if (
                    level <= here[at - 1]
                    or level < ceiling[max(at - bins, 0) : at + bins + 1].max()
                ):
                    continue
                rank = count - 1
                while rank and strengths[rank - 1] < level + tilt[at]:
                    strengths[rank] = strengths[rank - 1]
                    places[row, rank] = places[row, rank - 1]
                    heights[row, rank] = heights[row, rank - 1]
                    rank -= 1
                below, above = level - here[at - 1], level - here[at + 1]
                exact = at + 0.5 * (below - above) / (below + above)
                strengths[rank] = level + tilt[at]
                places[row, rank] = (frame - start) << 12 | round(exact * 8)
                heights[row, rank] = min(round(level * 2), 255)
    return places, heights


def unpack(rows: NDArray[np.void]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The frames, counted from the first row, and the eighths of a bin, in order of time."""
    row, rank = np.nonzero(rows["level"])
    places = np.sort(row << 16 | rows["place"][row, rank])
    return places >> 12, places & 4095
