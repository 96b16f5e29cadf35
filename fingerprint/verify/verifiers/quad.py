"""Verifies with the quad engine's peaks: does the query have a picked peak at each of them?"""

import numpy as np

from fingerprint.engines.quad.parameters import Parameters
from fingerprint.engines.quad.verification import refine, trace
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.peaks.peakfile import Rows, decode_peaks
from fingerprint.signal.query import Query
from fingerprint.verify.scores import PeakScores
from fingerprint.verify.verifiers import Points, Verifier

# Peaks of one note agree together, so their log odds count for only this much.
_WEIGHT = 0.425
# In each condition, this share of the usual peaks gets through.
_SHARES = np.array([1.0, 0.6, 0.3])


class QuadVerifier(Verifier):
    step_s = 2.0

    def __init__(self, rows: Rows, parameters: Parameters) -> None:
        self._peaks = decode_peaks(rows)

    def fit(self, query: Query, guess: Alignment) -> Alignment:
        return refine(query, self._peaks, guess)[0]

    def score(self, query: Query, alignment: Alignment) -> PeakScores:
        traced = trace(query, self._peaks, alignment)
        log_odds = np.log1p(_SHARES * np.expm1(traced.log_odds)[:, None])
        return PeakScores(traced.query_s, traced.bins, _WEIGHT * log_odds)

    def points(self) -> Points:
        return Points(self._peaks["time_s"].copy(), np.rint(self._peaks["bin"]).astype(np.int64))
