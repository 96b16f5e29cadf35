"""New tracks from the peaks of real ones: re-ordered, transposed, re-timed and recombined."""

from collections.abc import Sequence

import numpy as np

from fingerprint.audio import Samples
from fingerprint.engines.quad.engine import Engine
from fingerprint.engines.table import Fingerprint
from fingerprint.signal.peaks import BIN_HZ, PEAK, Peaks
from fingerprint.signal.peaks.picking import HIGHEST_BIN, LOWEST_BIN, in_time_order, pick_peaks

_PHRASE_S = (2.0, 8.0)
_SPLIT_HZ = (250, 1500)
_MOST_SEMITONES = 5
_TEMPOS = (0.8, 1.25)
# No two performances are alike: each peak moves about as far as noise would move it.
_JITTER_S, _JITTER_BINS, _JITTER_STRENGTH = 0.004, 0.05, 0.25


class Simulator:
    """A track has a lower part from one recording and an upper part from another.

    Both are moved to one new key and one new tempo, and put together from phrases in a random
    order. Phrases recur, as they do in music.
    """

    def __init__(self, engine: Engine, sources: Sequence[Samples]) -> None:
        self._engine = engine
        picked = [pick_peaks(source, engine.neighbourhood) for source in sources]
        self._sources = [peaks for peaks in picked if len(peaks)]

    def track(self, rng: np.random.Generator, seconds: float) -> Fingerprint:
        split_bin = np.exp(rng.uniform(*np.log(_SPLIT_HZ))) / BIN_HZ
        semitones = rng.integers(-_MOST_SEMITONES, _MOST_SEMITONES + 1) + rng.normal(0, 0.05)
        tempo = np.exp(rng.uniform(*np.log(_TEMPOS)))
        bounds = np.cumsum(rng.uniform(*_PHRASE_S, int(seconds * tempo / _PHRASE_S[0]) + 1))
        bounds = np.concatenate(([0], bounds[bounds < seconds * tempo], [seconds * tempo]))
        parts = [
            self._part(rng, bounds, 2 ** (semitones / 12), low, high)
            for low, high in ((LOWEST_BIN, split_bin), (split_bin, HIGHEST_BIN))
        ]
        for part in parts:
            jitter = rng.standard_normal((3, len(part)), np.float32)
            part["time_s"] = np.abs(part["time_s"] / tempo + _JITTER_S * jitter[0])
            part["bin"] += _JITTER_BINS * jitter[1]
            part["strength"] += _JITTER_STRENGTH * jitter[2]
        return self._engine.fingerprint(in_time_order(parts))

    def _part(
        self, rng: np.random.Generator, bounds: np.ndarray, pitch: float, low: float, high: float
    ) -> Peaks:
        """One recording's peaks between two bins, with a random phrase between each two bounds."""
        source = self._sources[rng.integers(len(self._sources))]
        times, lengths = np.ascontiguousarray(source["time_s"]), np.diff(bounds)
        starts = rng.uniform(0, max(times[-1] - _PHRASE_S[1], 0), len(lengths))
        firsts = np.searchsorted(times, starts)
        counts = np.searchsorted(times, starts + lengths) - firsts
        chosen = np.arange(counts.sum()) + np.repeat(firsts - np.cumsum(counts) + counts, counts)
        bins = source["bin"][chosen] * pitch
        inside = (bins >= low) & (bins < high)
        part = np.zeros(np.count_nonzero(inside), PEAK)
        part["time_s"] = (times[chosen] + np.repeat(bounds[:-1] - starts, counts))[inside]
        part["bin"] = bins[inside]
        # Both recordings play at the same level.
        part["strength"] = source["strength"][chosen[inside]] - source["strength"].mean()
        return part
