"""Verifies with SIFT keypoints: does the query have a like keypoint at each of them?"""

import numpy as np

from fingerprint.engines.sift.engine import keypoints_of
from fingerprint.engines.sift.geometry import Check, check
from fingerprint.engines.sift.keypoints import SEMITONE_STEPS, Keypoints, features_of, times_of
from fingerprint.engines.sift.parameters import Parameters
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.peaks import BIN_HZ
from fingerprint.signal.query import Query
from fingerprint.verify.scores import CONDITIONS, PeakScores
from fingerprint.verify.verifiers import Points, Verifier

# Neighbouring keypoints describe the same notes, so a hit and a miss count for only this much.
_HIT_WEIGHT, _MISS_WEIGHT = 0.39, 0.65


class SiftVerifier(Verifier):
    # Each step finds the keypoints of its stretch anew, which is costly.
    step_s = 12.0

    def __init__(self, rows: Keypoints, parameters: Parameters) -> None:
        self._rows, self._parameters = rows, parameters
        self._times_s = times_of(rows, parameters)

    def fit(self, query: Query, guess: Alignment) -> Alignment:
        return self._check(query, guess, fit=True).alignment

    def score(self, query: Query, alignment: Alignment) -> PeakScores:
        _, track, log_odds = self._check(query, alignment, fit=False)
        log_odds *= np.where(log_odds > 0, _HIT_WEIGHT, _MISS_WEIGHT)
        alike = np.repeat(log_odds[:, None], CONDITIONS, axis=1)
        hertz = self._parameters.lowest_hz * 2 ** (track.semitones / 12) * alignment.pitch
        return PeakScores(alignment.query_time(track.times_s), hertz / BIN_HZ, alike)

    def points(self) -> Points:
        return Points(self._times_s, self._rows["pitch"].astype(np.int64) * 2 // SEMITONE_STEPS)

    def _check(self, query: Query, alignment: Alignment, *, fit: bool) -> Check:
        first, end = self._times_s.searchsorted(alignment.track_time(np.r_[0, query.duration_s]))
        track = features_of(self._rows[first:end], self._parameters)
        heard = query.derived(keypoints_of, self._parameters)
        return check(heard, track, alignment, query.duration_s, fit=fit)
