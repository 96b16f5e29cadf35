"""Spectral shape descriptors: each band's energy, flatness and crest, in 4 bits each."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.quality.calibration import HIGH_HZ, LOW_HZ, band_level
from fingerprint.signal.spectrogram import power_spectrogram

_WINDOW_SAMPLES, _HOP_SAMPLES = 3072, 192
_EDGES = np.rint(np.geomspace(LOW_HZ, HIGH_HZ, 5) * _WINDOW_SAMPLES / SAMPLE_RATE).astype(int)
_LEVELS = 16
_FLOOR = np.float32(1e-12)


def descriptors(samples: Samples) -> NDArray[np.float32]:
    """In decibels, shaped (frames, 12). The clip is first brought to a standard level."""
    margin = _WINDOW_SAMPLES // 2 // _HOP_SAMPLES
    levelled = samples * np.float32(len(samples) / (band_level(samples) or 1))
    power = power_spectrogram(levelled, _WINDOW_SAMPLES, _HOP_SAMPLES)[margin:-margin]
    columns = []
    for low, high in pairwise(_EDGES):
        band = power[:, low:high] + _FLOOR
        energy = np.log10(band.mean(axis=1))
        columns += [
            energy,
            np.log10(band).mean(axis=1) - energy,
            np.log10(band.max(axis=1)) - energy,
        ]
    return 10 * np.stack(columns, axis=1)


class SsdDistance:
    """The RMS difference from the original's fingerprint, in quantiser steps.

    Each descriptor has its own quantiser, whose 16 levels the original uses equally often.
    """

    def __init__(self, original: Samples) -> None:
        values = descriptors(original)
        self._thresholds = np.quantile(values, np.arange(1, _LEVELS) / _LEVELS, axis=0)
        self._original = self.fingerprint(original)

    def fingerprint(self, samples: Samples) -> NDArray[np.int64]:
        return (descriptors(samples)[:, None] > self._thresholds).sum(axis=1)

    def __call__(self, copy: Samples) -> float:
        return float(np.sqrt(np.mean((self.fingerprint(copy) - self._original) ** 2)))
