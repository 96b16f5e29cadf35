"""Landmark peaks as a witness: what does the query's whole spectrogram hold at each of them?"""

from functools import cached_property

import numpy as np

from fingerprint.engines.landmark.parameters import Parameters
from fingerprint.engines.landmark.peaks import ROW_FRAMES, STEPS_PER_DB, Peaks, Rows, unpack
from fingerprint.matching.marks import Marks
from fingerprint.matching.tally import Tally
from fingerprint.matching.witnesses import Points
from fingerprint.matching.witnesses.landmark.fitting import Fit, find_tempo, fits_near
from fingerprint.matching.witnesses.landmark.model import load_model
from fingerprint.matching.witnesses.landmark.observation import Observations, observe
from fingerprint.matching.witnesses.landmark.redundancy import redundancy
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.peaks import FRAME_S
from fingerprint.signal.query import Query

_TEMPOS = (0.67, 1.47)


class Witness:
    step_s = 2.5

    def __init__(self, rows: Rows, parameters: Parameters) -> None:
        self._rows = rows

    def fit(self, query: Query, guess: Alignment) -> Alignment:
        def merit(fit: Fit) -> float:
            return Tally.of(self.testify(query, fit.alignment)).evidence - fit.price

        fits = fits_near(query, self._peaks(query, guess), guess)
        return (max(fits, key=merit) if len(fits) > 1 else fits[0]).alignment

    def turn(self, query: Query, guess: Alignment) -> Alignment:
        peaks = self._peaks(query, guess._replace(tempo=_TEMPOS[1]))
        return find_tempo(query, peaks, guess, _TEMPOS)

    def testify(self, query: Query, alignment: Alignment) -> Marks:
        # The fit that wins has been weighed already.
        return query.derived(self._testify, alignment)

    def _testify(self, query: Query, alignment: Alignment) -> Marks:
        seen = self.observe(query, alignment)
        terms = load_model().terms(seen.features)
        # In sequenced music the notes that two pieces share agree exactly, and at every repeat.
        # Only the notes that are plainly missing tell a copy from a likeness.
        if seen.missing.any():
            times = redundancy(query.contrast.values, seen.query_s, seen.bins)
            terms.objections[seen.missing] *= times
        return Marks(seen.query_s, seen.bins, terms.log_odds)

    def observe(self, query: Query, alignment: Alignment) -> Observations:
        return observe(query, self._peaks(query, alignment), alignment)

    def hush_db(self, start_s: float, end_s: float) -> float:
        first, last = (max(int(each / FRAME_S // ROW_FRAMES), 0) for each in (start_s, end_s))
        usual, loudest = self._loudness
        within = np.sort(loudest[first : last + 1])
        return (usual - float(within[len(within) * 2 // 3])) / STEPS_PER_DB if len(within) else 0.0

    @cached_property
    def _loudness(self) -> tuple[float, np.ndarray]:
        """The median of the rows' loudest levels, and each row's."""
        loudest = self._rows["level"].max(axis=1)
        return float(np.median(loudest)), loudest

    def points(self) -> Points:
        peaks = unpack(self._rows)
        return Points(np.multiply(peaks.frames, FRAME_S), np.rint(peaks.bins).astype(np.int64))

    def _peaks(self, query: Query, alignment: Alignment) -> Peaks:
        """Those of the rows that the query overlaps."""
        first, last = (
            int(alignment.track_time(each) / FRAME_S // ROW_FRAMES)
            for each in (0, query.duration_s)
        )
        first, end = max(first, 0), max(last + 1, 0)
        return unpack(self._rows[first:end], first * ROW_FRAMES)
