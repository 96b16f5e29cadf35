"""New tracks for the landmark engine, from the ranked peaks of real ones."""

from collections.abc import Sequence

import numpy as np

from fingerprint.audio import Samples
from fingerprint.engines.landmark.pairs import fingerprint_of
from fingerprint.engines.landmark.peaks import (
    HIGHEST_BIN,
    LOWEST_BIN,
    PEAK,
    ROW_FRAMES,
    STEPS_PER_BIN,
    Floats,
    Integers,
    Rows,
)
from fingerprint.engines.protocol import Engine
from fingerprint.engines.table import Fingerprint
from fingerprint.signal.peaks import BIN_HZ, FRAME_S

_PHRASE_ROWS = 20
_SPLIT_HZ = (250, 1500)
_MOST_SEMITONES = 5
_TEMPOS = (0.8, 1.25)


class Simulator:
    """A track is a lower part from one recording under an upper part from another.

    Both are put together from phrases of 5 s in a random order, in a new key and at a new tempo.
    Keys are whole semitones apart, so simulated tracks crowd the same bins as real ones.
    """

    def __init__(self, engine: Engine, sources: Sequence[Samples]) -> None:
        self._parameters = engine.parameters
        self._sources: list[Rows] = []
        for source in sources:
            extractor = engine.extractor()
            extractor.feed(source)
            if len(rows := extractor.finish().rows):
                self._sources.append(rows)

    def track(self, rng: np.random.Generator, seconds: float) -> Fingerprint:
        rows = np.zeros((int(seconds / FRAME_S) // ROW_FRAMES, self._sources[0].shape[1]), PEAK)
        split_bin = np.exp(rng.uniform(*np.log(_SPLIT_HZ))) / BIN_HZ
        semitones = rng.integers(-_MOST_SEMITONES, _MOST_SEMITONES + 1) + rng.normal(0, 0.05)
        tempo = np.exp(rng.uniform(*np.log(_TEMPOS)))
        parts = [
            self._part(rng, int(len(rows) * tempo) + 1, 2 ** (semitones / 12), *band)
            for band in ((LOWEST_BIN, split_bin), (split_bin, HIGHEST_BIN - 1))
        ]
        frames, bins, levels, ranks = (np.concatenate(each) for each in zip(*parts, strict=True))
        row, frame = np.divmod((frames / tempo).astype(np.int64), ROW_FRAMES)
        order = np.argsort(row << 8 | ranks, kind="stable")
        rank = np.arange(len(order)) - np.searchsorted(row[order], row[order])
        fits = (rank < rows.shape[1]) & (row[order] < len(rows))
        order, rank = order[fits], rank[fits]
        steps = np.rint(bins[order] * STEPS_PER_BIN).astype(np.int64)
        rows["place"][row[order], rank] = frame[order] << 12 | steps
        rows["level"][row[order], rank] = levels[order]
        return fingerprint_of(rows, self._parameters)

    def _part(
        self, rng: np.random.Generator, count: int, pitch: float, low: float, high: float
    ) -> tuple[Integers, Floats, Integers, Integers]:
        """The frames, bins, levels and ranks of `count` rows' peaks between two bins."""
        source = self._sources[rng.integers(len(self._sources))]
        starts = rng.integers(len(source), size=(count // _PHRASE_ROWS + 1, 1))
        chosen = (starts + np.arange(_PHRASE_ROWS)).ravel() % len(source)
        places, levels = source["place"][chosen], source["level"][chosen]
        bins = (places & 0xFFF) * (pitch / STEPS_PER_BIN)
        inside = (bins >= low) & (bins < high)
        row, rank = np.nonzero(inside)
        return row * ROW_FRAMES + (places[inside] >> 12), bins[inside], levels[inside], rank
