"""Follows a track through a recording, forward or backward, until it is no longer there."""

from typing import NamedTuple

import numpy as np

from fingerprint.signal.alignment import Alignment
from fingerprint.signal.features import FeatureBuffer
from fingerprint.verify.candidates import Verified, score
from fingerprint.verify.scores import PeakScores
from fingerprint.verify.viterbi import Viterbi

# A step is scored with a little of what follows it, and an edge is placed no farther than this
# beyond the last peak that was heard.
_MARGIN_S = 0.25
# A fit that has moved less than this is the same fit.
_SAME_FACTOR, _SAME_PLACE_S = 0.0007, 0.004


class Segment(NamedTuple):
    """A stretch of a play under one alignment."""

    start_s: float
    end_s: float
    alignment: Alignment
    scores: PeakScores


class Tracker:
    """One end of a play. `direction` is 1 for its end and -1 for its start.

    `edge` is the alignment at the farthest moment up to which the track is known to play.
    """

    def __init__(self, seed: Verified, direction: int) -> None:
        self._track, self._rule = seed.track, seed.track.parameters.tracking
        self._direction, self._viterbi = direction, Viterbi(seed.condition)
        self.edge = self._fit = self._sure = seed.alignment.at(seed.span[direction > 0])
        self.finished = self.lost = False
        self._reached_s = self.edge.query_s
        # The seed has scores beyond its span, and the few up to a near bound need no new step.
        self._seed: Verified | None = seed

    @property
    def against(self) -> float:
        """Above 0 if the play is cut off at this end, while the track and the recording go on."""
        return self._viterbi.against

    def advance(self, features: FeatureBuffer, limit_s: float) -> list[Segment]:
        """Goes on towards `limit_s`, and gives the segments in the order of passing them."""
        way, track, segments = self._direction, self._track, []
        while not self.finished and way * (limit_s - self._reached_s) > 1e-6:
            track_ends_s = self._fit.query_time(track.duration if way > 0 else 0.0)
            step_ends_s = way * self._reached_s + track.verifier.step_s
            stop_s = way * min(step_ends_s, way * limit_s, way * track_ends_s)
            if way * (stop_s - self._reached_s) > 0:
                segments.append(self._step(features, stop_s))
            allowed_s = track.parameters.continuity.longest_gap_s
            if self._is_in_silence:
                allowed_s = self._rule.longest_silence_s
            self.lost = abs(self._reached_s - self._sure.query_s) > allowed_s
            self.finished = self.lost or stop_s == track_ends_s
            self.edge = self._find_edge(features)
        return segments

    @property
    def _is_in_silence(self) -> bool:
        """Whether the track has had hardly a peak to look for since it was last heard."""
        return self._viterbi.idle < self._rule.least_missed_peaks

    def _step(self, features: FeatureBuffer, stop_s: float) -> Segment:
        way, step, self._seed = self._direction, self._seed, None
        if step is None or not self._reaches(step, stop_s):
            step = self._score_up_to(features, stop_s)
        start_s, end_s = sorted((self._reached_s, stop_s))
        # A peak on the border belongs to the segment before it.
        scores = step.scores.within(start_s + 1e-9 * (way > 0), end_s + 1e-9 * (way > 0))
        self._fit, self._reached_s, best = step.alignment, stop_s, self._viterbi.best
        passed = scores.take(slice(None, None, way))
        clipped = passed.log_odds.clip(-self._rule.most_against_nats)
        self._viterbi.add(passed._replace(log_odds=clipped))
        if self._viterbi.best > best:
            self._sure = self._fit.at(self._viterbi.best_s)
        return Segment(start_s, end_s, self._fit, scores)

    def _reaches(self, seed: Verified, moment_s: float) -> bool:
        is_near = min(abs(moment_s - each) for each in seed.span) < self._rule.snap_s
        return is_near and seed.within[0] - 1e-6 <= moment_s <= seed.within[1] + 1e-6

    def _score_up_to(self, features: FeatureBuffer, stop_s: float) -> Verified:
        way, rule = self._direction, self._rule
        ends_s = self._reached_s - way * rule.context_s, stop_s + way * _MARGIN_S
        query = features.query(*sorted(ends_s))
        guess = self._fit.at(self._reached_s).delayed(-query.start_s)
        kept, fit = score(query, self._track, guess), self._track.verifier.fit(query, guess)
        if fit.is_like(guess, _SAME_PLACE_S, _SAME_FACTOR):
            return kept
        fitted = score(query, self._track, fit)
        needed = max(rule.refit_nats, kept.evidence + rule.refit_gain_nats)
        return fitted if fitted.evidence >= needed else kept

    def _find_edge(self, features: FeatureBuffer) -> Alignment:
        sure_s, reached_s, rule = self._sure.query_s, self._reached_s, self._rule
        if self._viterbi.holds and (
            abs(reached_s - sure_s) <= rule.snap_s
            or (self._is_in_silence and features.count_peaks(sure_s, reached_s) < rule.silent_peaks)
        ):
            return self._sure.at(reached_s)
        if self._viterbi.condition and np.isfinite(self._viterbi.doubtful_s):
            # A track that fades is lost before it ends, so the edge goes to the end of the doubt.
            return self._sure.at(self._viterbi.doubtful_s)
        missed_s = np.nan_to_num(self._viterbi.next_s, nan=sure_s)
        return self._sure.at(sure_s + np.clip((missed_s - sure_s) / 2, -_MARGIN_S, _MARGIN_S))
