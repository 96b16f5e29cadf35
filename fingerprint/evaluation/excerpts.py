"""Cuts random excerpts from a recording in one pass, however long it is."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from fingerprint.audio import Samples
from fingerprint.audio.decoder import Decoder

# Twice the engines' rate, so that lowering an excerpt brings real treble down into their band.
RATE = 16_000

_STEP_SAMPLES = (RATE // 20, RATE // 2)
_OPENING_SAMPLES = RATE // 2
_SILENCE_RMS = 1e-4


class Excerpt(NamedTuple):
    position: float
    samples: Samples


def cut_excerpts(path: Path, count: int, seconds: float, rng: np.random.Generator) -> list[Excerpt]:
    """Up to `count` excerpts that do not open in silence. A short recording is used whole."""
    length = round(seconds * RATE)
    chosen: list[Excerpt] = []
    held, held_from = np.zeros(0, np.float32), 0
    start, seen = int(rng.integers(_STEP_SAMPLES[0])), 0
    with Decoder(path, target_rate=RATE) as decoder:
        for block in decoder:
            held = np.concatenate((held, block))
            while start + length <= held_from + len(held):
                samples = held[start - held_from :][:length]
                if samples[:_OPENING_SAMPLES].std() > _SILENCE_RMS:
                    # Reservoir sampling: each start is equally likely to remain in the end.
                    slot = seen if seen < count else int(rng.integers(seen + 1))
                    if slot < count:
                        chosen[slot : slot + 1] = [Excerpt(start / RATE, samples.copy())]
                    seen += 1
                start += int(rng.integers(*_STEP_SAMPLES))
            spent = max(0, len(held) - length)
            held, held_from = held[spent:], held_from + spent
    if not chosen and held.std() > _SILENCE_RMS:
        return [Excerpt(held_from / RATE, held)]
    return chosen
