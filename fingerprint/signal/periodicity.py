"""Recognises sounds that only repeat themselves, such as beeps, a metronome or a throbbing hum.

Any two recordings of such a sound agree perfectly, so their agreement names neither.
"""

import numpy as np

from fingerprint.audio import SAMPLE_RATE
from fingerprint.signal.kernels import kernel
from fingerprint.signal.levels import Levels, decibels, smooth
from fingerprint.signal.peaks import FRAME_S, HOP_SAMPLES, WINDOW_SAMPLES
from fingerprint.signal.query import Query
from fingerprint.signal.spectrogram import power_spectrogram

# Any shorter period has a multiple in this range, and a bar of music is longer.
_PERIODS_S = (0.5, 1.3)
# So a clip of 1.5 s shows a period of one second.
_LEAST_OVERLAP_S = 0.33
_LIKENESS = 0.97
_EXCERPT_S = 5
# Frames this near an end hold sound from beyond it.
_EDGE_FRAMES = WINDOW_SAMPLES // HOP_SAMPLES // 2
_NEPERS_PER_DB = np.float32(np.log(10) / 20)


def is_periodic(query: Query, start_s: float, end_s: float) -> bool:
    """Whether every few seconds between two moments of the query repeat with a short period."""
    levels = _levels(query, max(start_s, 0), end_s)[_EDGE_FRAMES:-_EDGE_FRAMES]
    return all(map(_repeats, np.array_split(levels, int(len(levels) * FRAME_S / _EXCERPT_S) + 1)))


def _levels(query: Query, start_s: float, end_s: float) -> Levels:
    if len(query.levels):
        return query.levels[round(start_s / FRAME_S) : round(end_s / FRAME_S) + 1]
    samples = query.samples[round(start_s * SAMPLE_RATE) : round(end_s * SAMPLE_RATE)]
    return smooth(decibels(power_spectrogram(samples, WINDOW_SAMPLES, HOP_SAMPLES)))


def _repeats(levels: Levels) -> bool:
    """Whether the spectrogram correlates closely with itself, one period later."""
    longest_s = min(_PERIODS_S[1], len(levels) * FRAME_S - _LEAST_OVERLAP_S)
    lags = range(round(_PERIODS_S[0] / FRAME_S), round(longest_s / FRAME_S))
    if not lags:
        return False
    changes = levels * _NEPERS_PER_DB
    np.exp(changes, out=changes)
    changes -= changes.mean(axis=0)
    energies = np.einsum("ij,ij->i", changes, changes).cumsum(dtype=np.float64)
    return _has_period(changes, energies, lags.start, lags.stop)


@kernel
def _has_period(changes: Levels, energies: np.ndarray, first_lag: int, end_lag: int) -> bool:
    """Music differs from itself by too much within a few frames, so most lags end early."""
    for lag in range(first_lag, end_lag):
        allowed = (1 - _LIKENESS) * (energies[-1 - lag] + energies[-1] - energies[lag - 1])
        for frame in range(lag, len(changes)):
            now, before, distance = changes[frame], changes[frame - lag], np.float32(0)
            for at in range(len(now)):
                distance += (now[at] - before[at]) ** 2
            allowed -= distance
            if allowed <= 0:
                break
        if allowed > 0:
            return True
    return False
