"""The quality of a match, from the track's stored Philips bits."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.engines.philips.bits import band_energies, differences, pack
from fingerprint.engines.protocol import Candidate, Engine
from fingerprint.results import Quality


def estimate_quality(
    samples: Samples, candidate: Candidate, engine: Engine | None, rows: NDArray[Any] | None
) -> Quality | str:
    """The quality of the matched stretch, or a warning that says why there is none."""
    if engine is None or rows is None or not len(rows):
        return "No quality estimate: the catalog has no Philips bits for this track."
    if max(abs(candidate.tempo_scale - 1), abs(candidate.pitch_scale - 1)) > 0.005:
        return "No quality estimate: the tempo or the pitch was changed."
    if candidate.query_end - candidate.query_start < 2:
        return "No quality estimate: the match is shorter than 2 s."
    hop, rate = engine.parameters.hop_samples, 0.5
    start, position = (round(s * SAMPLE_RATE) for s in (candidate.query_start, candidate.position))
    clip = samples[start : round(candidate.query_end * SAMPLE_RATE)]
    for shift in range(0, hop, 16):
        energies = band_energies(clip[(shift - position) % hop :], engine.parameters)
        words = pack(differences(energies, engine.parameters.lag_frames) > 0)[8:-8]
        for first in range(position // hop + 6, position // hop + 12):
            stored = rows[first : first + len(words)]
            errors = np.bitwise_count(stored ^ words[: len(stored)])
            rate = min(rate, (float(errors.sum()) + 1) / (32 * len(stored) + 1))
    snr_db = -10 * math.log10(math.hypot(1, math.tan(math.pi * rate)) - 1)
    return Quality(round(snr_db, 1), rate, "good" if snr_db >= 25 else "poor")
