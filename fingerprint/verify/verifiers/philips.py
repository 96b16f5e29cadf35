"""Verifies with sub-fingerprints: how many of each frame's reliable bits agree?"""

import numpy as np

from fingerprint.audio import SAMPLE_RATE
from fingerprint.engines.philips.agreement import fine_shift, frame_gains, variety
from fingerprint.engines.philips.bits import Words
from fingerprint.engines.philips.parameters import Parameters
from fingerprint.engines.philips.query import description_of
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.query import Query
from fingerprint.verify.scores import NO_SCORES, PeakScores
from fingerprint.verify.verifiers import Points, Verifier
from fingerprint.verify.viterbi import Viterbi

# Clean, noisy and under speech: whether only the bits in pauses count, the agreement beyond which
# a frame speaks for the track, and the log odds of each unit of agreement beyond that.
_CONDITIONS = ((False, 0.6, 1.15), (False, 0.25, 0.345), (True, 0.25, 0.54))
# Loose agreement over fewer frames counts for less: two takes of one phrase agree loosely too.
_FULL_FRAMES = 150
# Frames that weigh nothing, such as silence, belong to a play if the track has the same bits.
_SAME_ERRORS, _TIE_BREAK = 4, 0.01


class PhilipsVerifier(Verifier):
    step_s = 4.0

    def __init__(self, rows: Words, parameters: Parameters) -> None:
        self._rows, self._parameters = rows, parameters
        self._hop_s = parameters.hop_samples / SAMPLE_RATE

    def fit(self, query: Query, guess: Alignment) -> Alignment:
        if len(query.samples) < self._parameters.window_samples:
            return guess
        described, offset = query.derived(description_of, self._parameters), self._offset(guess)
        offset_s = (offset + fine_shift(described, self._rows, offset)) * self._hop_s
        return Alignment(guess.query_s, guess.query_s + offset_s)

    def score(self, query: Query, alignment: Alignment) -> PeakScores:
        if len(query.samples) < self._parameters.window_samples:
            return NO_SCORES
        described, offset = query.derived(description_of, self._parameters), self._offset(alignment)
        first = max(described.first, -offset)
        end = max(min(described.last, len(self._rows) - offset), first)
        log_odds = np.column_stack(
            [
                weight * frame_gains(*described.bits, self._rows, offset, quiet, least)[first:end]
                for quiet, least, weight in _CONDITIONS
            ]
        ).astype(np.float64)
        log_odds[:, 1:] *= min((end - first) / _FULL_FRAMES, 1) ** 0.5
        wrong = described.bits.words[first:end] ^ self._rows[first + offset : end + offset]
        log_odds[:, 0] += np.where(np.bitwise_count(wrong) <= _SAME_ERRORS, _TIE_BREAK, -_TIE_BREAK)
        # A bit describes the moment midway between the two frames that it compares.
        query_s = (np.arange(first, end) - self._parameters.lag_frames / 2) * self._hop_s
        scores = PeakScores(query_s, np.zeros(len(query_s)), log_odds)
        viterbi = Viterbi.of(scores)
        if viterbi.best > 0:
            start, stop = first + query_s.searchsorted(
                (np.nan_to_num(viterbi.first_s), viterbi.best_s)
            )
            in_pauses = _CONDITIONS[viterbi.condition][0]
            share = variety(described, self._rows, offset, slice(start, stop + 1), in_pauses)
            log_odds *= np.where(log_odds > 0, share, max(share, 0.5))
        return scores

    def points(self) -> Points:
        sounding = np.flatnonzero(self._rows)
        return Points(
            np.multiply(sounding, self._hop_s), (self._rows[sounding] >> 22).astype(np.int64)
        )

    def _offset(self, alignment: Alignment) -> int:
        return round((alignment.track_s - alignment.query_s) / self._hop_s)
