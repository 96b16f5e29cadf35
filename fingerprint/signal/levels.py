"""The spectrogram in decibels, smoothed over time. Landmarks store levels on this scale."""

import numpy as np
from numpy.typing import NDArray

from fingerprint.signal.kernels import kernel
from fingerprint.signal.spectrogram import Power

Levels = NDArray[np.float32]

SMOOTHING_FRAMES = 3

# A sine 115 dB under full scale, which is about the noise in one bin of 16-bit audio.
_SILENCE_DB = -67.0
_DB_PER_OCTAVE = 10 * np.log10(2)
_LEAST_PATTERN, _MOST_PATTERN = (
    int(np.float32(each).view(np.uint32)) for each in (10 ** (_SILENCE_DB / 10), 1e30)
)
_BELL = np.hanning(2 * SMOOTHING_FRAMES + 3)[1:-1]
_WEIGHTS = (_BELL / _BELL.sum()).astype(np.float32)


def decibels(power: Power) -> Levels:
    """Levels above silence. Overwrites `power`."""
    _decibels(power.reshape(-1).view(np.uint32))
    return power


def smooth(levels: Levels) -> Levels:
    """Averages decibels over time, which keeps held notes and flattens a voice's gliding ones."""
    smoothed = np.empty_like(levels)
    _smooth(levels, _WEIGHTS, np.zeros(levels.shape[1], np.float32), smoothed)
    return smoothed


@kernel
def _decibels(patterns: NDArray[np.uint32]) -> None:
    """Works on the bits of floats. A float's exponent is most of its logarithm, and a short series
    gives the rest to a ten-thousandth of a decibel. Unlike a call, that vectorises."""
    for at in range(len(patterns)):
        # Positive floats compare as their bits do. This also rids the kernels of NaN.
        pattern = min(max(patterns[at], np.uint32(_LEAST_PATTERN)), np.uint32(_MOST_PATTERN))
        fraction = np.float32(np.int32(pattern & np.uint32(0x7FFFFF))) * np.float32(2.0**-23)
        ratio = (fraction + np.float32(1 - 2**0.5)) / (fraction + np.float32(1 + 2**0.5))
        square = ratio * ratio
        series = ratio * (np.float32(2) + square * (np.float32(2 / 3) + square * np.float32(0.4)))
        octaves = np.float32(np.int32(pattern >> np.uint32(23))) - np.float32(126.5)
        level = np.float32(_DB_PER_OCTAVE) * octaves + np.float32(10 / np.log(10)) * series
        patterns[at] = np.float32(level - np.float32(_SILENCE_DB)).view(np.uint32) * np.uint32(
            pattern > _LEAST_PATTERN
        )


@kernel
def _smooth(levels: Levels, weights: Levels, silence: Levels, smoothed: Levels) -> None:
    count = len(levels)
    for frame in range(count):
        a = levels[frame - 3] if frame >= 3 else silence
        b = levels[frame - 2] if frame >= 2 else silence
        c = levels[frame - 1] if frame >= 1 else silence
        d, total = levels[frame], smoothed[frame]
        e = levels[frame + 1] if frame + 1 < count else silence
        f = levels[frame + 2] if frame + 2 < count else silence
        g = levels[frame + 3] if frame + 3 < count else silence
        outer, middle, inner, centre = weights[0], weights[1], weights[2], weights[3]
        for at in range(len(total)):
            total[at] = (
                outer * (a[at] + g[at])
                + middle * (b[at] + f[at])
                + inner * (c[at] + e[at])
                + centre * d[at]
            )
