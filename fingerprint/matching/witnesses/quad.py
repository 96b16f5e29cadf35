"""The quad engine's peaks as a witness: does the query have a picked peak at each of them?"""

import numpy as np

from fingerprint.engines.quad.parameters import Parameters
from fingerprint.engines.quad.verification import refine, trace
from fingerprint.matching.marks import Marks
from fingerprint.matching.witnesses import Points
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.peaks.peakfile import Rows, decode_peaks
from fingerprint.signal.query import Query

# Peaks of one note agree together, so their log odds count for only this much.
_WEIGHT = 0.425
# In each condition, this share of the usual peaks gets through.
_SHARES = np.array([1.0, 0.6, 0.3])


class Witness:
    step_s = 2.0

    def __init__(self, rows: Rows, parameters: Parameters) -> None:
        self._peaks = decode_peaks(rows)

    def fit(self, query: Query, guess: Alignment) -> Alignment:
        return refine(query, self._peaks, guess)[0]

    def turn(self, query: Query, guess: Alignment) -> Alignment:
        return guess

    def testify(self, query: Query, alignment: Alignment) -> Marks:
        traced = trace(query, self._peaks, alignment)
        log_odds = np.log1p(_SHARES * np.expm1(traced.log_odds)[:, None])
        return Marks(traced.query_s, traced.bins, _WEIGHT * log_odds)

    def hush_db(self, start_s: float, end_s: float) -> float:
        return 0.0

    def points(self) -> Points:
        return Points(self._peaks["time_s"].copy(), np.rint(self._peaks["bin"]).astype(np.int64))
