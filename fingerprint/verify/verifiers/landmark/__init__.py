"""Verifies with landmark peaks: what does the query's whole spectrogram hold at each of them?"""

import numpy as np

from fingerprint.caching import cached_property
from fingerprint.engines.landmark.parameters import Parameters
from fingerprint.engines.landmark.peaks import ROW_FRAMES, STEPS_PER_DB, Peaks, Rows, unpack
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.peaks import FRAME_S
from fingerprint.signal.query import Query
from fingerprint.verify.scores import PeakScores
from fingerprint.verify.verifiers import Points, Verifier
from fingerprint.verify.verifiers.landmark.fitting import Fit, find_tempo, fits_near
from fingerprint.verify.verifiers.landmark.model import load_compressed_model, load_model
from fingerprint.verify.verifiers.landmark.observation import Observations, observe
from fingerprint.verify.viterbi import Viterbi

_TEMPOS = (0.67, 1.47)


class LandmarkVerifier(Verifier):
    step_s = 2.5

    def __init__(self, rows: Rows, parameters: Parameters) -> None:
        self._rows = rows

    def fit(self, query: Query, guess: Alignment) -> Alignment:
        def merit(fit: Fit) -> float:
            return Viterbi.of(self.score(query, fit.alignment)).evidence - fit.price

        fits = fits_near(query, self._peaks(query, guess), guess)
        return (max(fits, key=merit) if len(fits) > 1 else fits[0]).alignment

    def search_tempo(self, query: Query, guess: Alignment) -> Alignment:
        peaks = self._peaks(query, guess._replace(tempo=_TEMPOS[1]))
        return find_tempo(query, peaks, guess, _TEMPOS)

    def score(self, query: Query, alignment: Alignment) -> PeakScores:
        # The fit that wins has been scored already.
        return query.derived(self._score, alignment)

    def _score(self, query: Query, alignment: Alignment) -> PeakScores:
        seen = self.observe(query, alignment)
        model = load_compressed_model() if query.is_compressed else load_model()
        return PeakScores(seen.query_s, seen.bins, model.log_odds(seen))

    def observe(self, query: Query, alignment: Alignment) -> Observations:
        return observe(query, self._peaks(query, alignment), alignment)

    def quietness_db(self, start_s: float, end_s: float) -> float:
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

    def peaks_between(self, start_s: float, end_s: float) -> Peaks:
        """Those of the rows that this stretch of the track overlaps."""
        first, last = (int(each / FRAME_S // ROW_FRAMES) for each in (start_s, end_s))
        first, end = max(first, 0), max(last + 1, 0)
        return unpack(self._rows[first:end], first * ROW_FRAMES)

    def _peaks(self, query: Query, alignment: Alignment) -> Peaks:
        return self.peaks_between(alignment.track_time(0), alignment.track_time(query.duration_s))
