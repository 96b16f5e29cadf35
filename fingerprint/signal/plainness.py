"""Recognises sounds that only repeat themselves, such as beeps, a metronome or a throbbing hum.

Any two recordings of such a sound agree perfectly, so their agreement names neither.
"""

import numpy as np

from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.signal.peaks import FRAME_S, HOP_SAMPLES, WINDOW_SAMPLES
from fingerprint.signal.spectrogram import power_spectrogram

# Any shorter period has a multiple in this range, and a bar of music is longer.
_PERIODS_S = (0.5, 1.3)
# So a clip of 1.5 s shows a period of one second.
_LEAST_OVERLAP_S = 0.33
_LIKENESS = 0.97
_EXCERPT_S = 5


def is_plain(samples: Samples, start_s: float, end_s: float) -> bool:
    """Whether every few seconds between the two moments repeat with a short period."""
    stretch = samples[round(start_s * SAMPLE_RATE) : round(end_s * SAMPLE_RATE)]
    excerpts = np.array_split(stretch, len(stretch) // (_EXCERPT_S * SAMPLE_RATE) + 1)
    return all(_likeness(excerpt) > _LIKENESS for excerpt in excerpts)


def _likeness(samples: Samples) -> float:
    """The spectrogram's highest correlation with itself, one period later."""
    edge = WINDOW_SAMPLES // HOP_SAMPLES // 2
    power = power_spectrogram(samples, WINDOW_SAMPLES, HOP_SAMPLES)[edge:-edge]
    longest_s = min(_PERIODS_S[1], len(power) * FRAME_S - _LEAST_OVERLAP_S)
    lags = np.arange(round(_PERIODS_S[0] / FRAME_S), round(longest_s / FRAME_S))
    if not len(lags):
        return 0.0
    changes = np.sqrt(power, out=power)
    changes -= changes.mean(axis=0)
    products = changes @ changes.T
    energies = np.cumsum(products.diagonal(), dtype=np.float64)
    overlapping = energies[-1 - lags] + energies[-1] - energies[lags - 1]
    shared = np.array([products.trace(lag) for lag in lags])
    return float(np.max(2 * shared / np.maximum(overlapping, 1e-30)))
