"""Finds the quiet parts of a piece, from which the history tells dead air."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.results import HeardStretch

DIGITAL_SILENCE_DB = -80.0

_WINDOW_S = 0.25


def quiet_parts(
    samples: Samples, silence_db: float, recognised: Iterable[HeardStretch] = ()
) -> list[tuple[float, float]]:
    """The start and the end, in seconds, of each run of windows that are below `silence_db`.

    A soft passage in which a track is recognised is not dead air, unless it is digital silence.
    """
    count = max(1, round(len(samples) / SAMPLE_RATE / _WINDOW_S))
    edges = np.linspace(0, len(samples), count + 1).round().astype(int)
    # The variance leaves out a constant offset, which nobody can hear.
    power = np.array([samples[a:b].var() if b > a else 0.0 for a, b in pairwise(edges)])
    times = edges / SAMPLE_RATE
    is_quiet = power < 10 ** (silence_db / 10)
    for each in recognised:
        is_within = (times[:-1] >= each.query_start) & (times[1:] <= each.query_end)
        is_quiet &= ~is_within | (power < 10 ** (DIGITAL_SILENCE_DB / 10))
    changes = times[np.flatnonzero(np.diff(is_quiet, prepend=False, append=False))].tolist()
    return list(zip(changes[::2], changes[1::2], strict=True))
