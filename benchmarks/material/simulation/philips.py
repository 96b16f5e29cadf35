"""New tracks for the Philips engine, recombined from the sub-fingerprints of real music."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.engines.philips.bits import sum_bands
from fingerprint.engines.philips.extractor import index_rows, rate_frames
from fingerprint.engines.philips.parameters import BITS
from fingerprint.engines.protocol import Engine
from fingerprint.engines.table import Fingerprint
from fingerprint.signal.spectrogram import power_spectrogram

# Bands are a semitone wide, so transposing is shifting bits. Sources have this many to each side.
_SPARE_BANDS = 11
_PHRASE_S = 3.0
_TEMPO_RANGE = (0.8, 1.25)
_SPLIT_RANGE = (6, 27)


class Simulator:
    """A track is a chain of phrases, each a lower and an upper voice that meet at a random band.

    Each voice comes from a random place in the sources, at its own transposition and tempo.
    """

    def __init__(self, engine: Engine, sources: Sequence[Samples]) -> None:
        self._parameters = engine.parameters
        described = [self._describe(source) for source in sources]
        self._words = np.concatenate([words for words, _ in described])
        self._merits = np.concatenate([merits for _, merits in described])

    def track(self, rng: np.random.Generator, seconds: float) -> Fingerprint:
        frames_per_s = SAMPLE_RATE / self._parameters.hop_samples
        frames, length = int(seconds * frames_per_s) + 1, int(_PHRASE_S * frames_per_s)
        phrases = -(-frames // length)
        lower, merits = self._voice(rng, phrases, length)
        upper, _ = self._voice(rng, phrases, length)
        upper_bits = ((1 << rng.integers(*_SPLIT_RANGE, (phrases, 1))) - 1).astype(np.uint32)
        rows = (lower & ~upper_bits | upper & upper_bits).ravel()[:frames]
        return index_rows(rows, merits.ravel()[:frames], self._parameters)

    def _voice(
        self, rng: np.random.Generator, phrases: int, length: int
    ) -> tuple[NDArray[np.uint32], NDArray[np.float32]]:
        steps = rng.uniform(*_TEMPO_RANGE, (phrases, 1)) * np.arange(length)
        places = rng.integers(len(self._words), size=(phrases, 1)) + steps.astype(np.int64)
        shifts = rng.integers(2 * _SPARE_BANDS + 1, size=(phrases, 1), dtype=np.uint64)
        words = self._words.take(places, mode="wrap") >> shifts
        return words.astype(np.uint32), self._merits.take(places, mode="wrap")

    def _describe(self, source: Samples) -> tuple[NDArray[np.uint64], NDArray[np.float32]]:
        """Words of 32 bits and the spare ones, and the merit of each."""
        stored = self._parameters
        power = power_spectrogram(source, stored.window_samples, stored.hop_samples)
        spare = (stored.high_hz / stored.low_hz) ** (_SPARE_BANDS / (BITS + 1))
        shifted = (
            replace(stored, low_hz=stored.low_hz * factor, high_hz=stored.high_hz * factor)
            for factor in (1 / spare, spare)
        )
        (low, merits), (high, _) = (
            rate_frames(sum_bands(power, each), stored.lag_frames) for each in shifted
        )
        words = (
            low.astype(np.uint64) << np.uint64(2 * _SPARE_BANDS)
            | high & (1 << 2 * _SPARE_BANDS) - 1
        )
        return words[merits > 0].astype(np.uint64), merits[merits > 0]
