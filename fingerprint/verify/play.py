"""One play of one track, while it is being worked out."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Self

import numpy as np

from fingerprint.signal.alignment import Alignment
from fingerprint.signal.features import FeatureBuffer
from fingerprint.verify.candidates import Span, Verified
from fingerprint.verify.scores import PeakScores, join_scores
from fingerprint.verify.threshold import (
    MATCH_SCORE,
    SURE_SCORE,
    cut_penalty,
    length_penalty,
    score_of,
)
from fingerprint.verify.tracking import Segment, Tracker
from fingerprint.verify.viterbi import Viterbi, heard_peaks

# The alignments at the two ends of a stretch in which a play does not jump.
Run = tuple[Alignment, Alignment]


class Play:
    """Grows outward from a candidate that `engine` retrieved, and stays within `room`.

    `first` and `last` are its alignments at its start and its end. `shifts_s` say how much later
    in the track it would fit as well.
    """

    def __init__(self, seed: Verified, engine: str, features: FeatureBuffer, room: Span) -> None:
        self.track, self.engine = seed.track, engine
        # Whether it is over and done with, and whether a timeline has listed it.
        self.reported = self.listed = False
        self.floor_s, self.ceiling_s = room
        self.shifts_s: list[float] = []
        self.threshold = seed.threshold
        earliest_s = max(self.floor_s, seed.alignment.query_time(0.0))
        latest_s = min(self.ceiling_s, seed.alignment.query_time(seed.track.duration))
        start_s, end_s = (min(max(each, earliest_s), latest_s) for each in seed.span)
        seed = seed._replace(span=(start_s, end_s))
        head, self.tail = Tracker(seed, -1), Tracker(seed, 1)
        self._segments = head.advance(features, max(self.floor_s, features.start_s))[::-1]
        self._segments.append(
            Segment(start_s, end_s, seed.alignment, seed.scores.within(start_s, end_s + 1e-9))
        )
        self.first, self._against_before = head.edge, head.against
        self._viterbi = Viterbi.of(join_scores([segment.scores for segment in self._segments]))
        # What came before each jump within the track: its evidence, and the runs' ends.
        self._earlier_evidence, self._earlier_runs = 0.0, list[Run]()
        self._resumed = self.first
        self.advance(features)

    @property
    def last(self) -> Alignment:
        return self.tail.edge

    @property
    def start_s(self) -> float:
        return self.first.query_s

    @property
    def end_s(self) -> float:
        return self.last.query_s

    @property
    def evidence_within(self) -> float:
        """The log odds from the play's own peaks, whatever comes before and after it."""
        return self._earlier_evidence + self._viterbi.evidence

    @property
    def cuts(self) -> float:
        """From 0 to 2: how plainly the track is absent beyond each end. A faint one peters out."""
        plain = self.track.parameters.threshold.plainly_absent_nats
        return min(self._against_before / plain, 1) + min(self.tail.against / plain, 1)

    @property
    def quietness_db(self) -> float:
        return self.track.quietness_db(*sorted((self.first.track_s, self.last.track_s)))

    @property
    def evidence(self) -> float:
        if not (cuts := self.cuts):
            return self.evidence_within
        seconds, rule = self.end_s - self.start_s, self.track.parameters.threshold
        return self.evidence_within - cuts * cut_penalty(seconds, self.quietness_db, rule)

    @property
    def score(self) -> float:
        return self.score_less(0.0)

    def score_less(self, doubt_nats: float) -> float:
        """The score that it would have with so much less evidence."""
        for_length = length_penalty(self.end_s - self.start_s, self.track.parameters.threshold)
        return score_of(self.evidence - for_length - doubt_nats, self.threshold)

    @property
    def is_accepted(self) -> bool:
        return self.score >= MATCH_SCORE

    @property
    def is_sure(self) -> bool:
        return self.score >= SURE_SCORE

    @property
    def is_settled(self) -> bool:
        return self.reported or self.is_sure

    def overlap_s(self, start_s: float, end_s: float) -> float:
        return min(self.end_s, end_s) - max(self.start_s, start_s)

    def advance(self, features: FeatureBuffer) -> None:
        for segment in self.tail.advance(features, min(features.end_s, self.ceiling_s)):
            self._segments.append(segment)
            self._viterbi.add(segment.scores)

    def segments(self, start_s: float, end_s: float) -> Sequence[Segment]:
        """The segments within a stretch. A play of hours costs no more per call."""
        first = bisect_right(
            self._segments, max(start_s, self.start_s), key=lambda each: each.end_s
        )
        end = bisect_left(self._segments, min(end_s, self.end_s), key=lambda each: each.start_s)
        return self._segments[first:end]

    def scores(self, start_s: float = 0.0, end_s: float = float("inf")) -> PeakScores:
        joined = join_scores([segment.scores for segment in self.segments(start_s, end_s)])
        return joined.within(max(start_s, self.start_s), min(end_s, self.end_s))

    def support(self, start_s: float, end_s: float) -> float:
        """Its log odds within a stretch, in the condition that suits that best."""
        return float(self.scores(start_s, end_s).log_odds.sum(axis=0).max())

    def alignment_at(self, query_s: float) -> Alignment:
        place = bisect_left(self._segments, query_s, key=lambda each: each.end_s)
        return self._segments[min(place, len(self._segments) - 1)].alignment.at(query_s)

    def factors(self) -> tuple[float, float]:
        """The mean tempo and pitch."""
        segments = self.segments(self.start_s, self.end_s)
        seconds = [self.overlap_s(segment.start_s, segment.end_s) for segment in segments]
        if sum(seconds) <= 0:
            return self.first.tempo, self.first.pitch
        pitch = sum(
            segment.alignment.pitch * each for segment, each in zip(segments, seconds, strict=True)
        )
        # Small corrections of the position add up to a drift that no one segment can measure.
        # Between jumps, a long stretch measures the tempo far better than a short one.
        lengths_s = [(b.query_s - a.query_s, b.track_s - a.track_s) for a, b in self._runs()]
        played_s, track_s = np.transpose(lengths_s)
        return float(played_s @ track_s / (played_s @ played_s)), pitch / sum(seconds)

    @property
    def jumps(self) -> int:
        """How often it goes on elsewhere in the track than where it would have got to."""
        slack_s = self.track.parameters.continuity.slack_s
        borders = ((last, first) for (_, last), (first, _) in pairwise(self._runs()))
        return sum(not last.is_like(first, slack_s, 1.0) for last, first in borders)

    def heard(self) -> Iterator[Run]:
        """The stretches in which the track is heard: its runs, less their pauses."""
        most_against = self.track.parameters.tracking.most_against_nats
        for first, last in self._runs():
            scores = self.scores(first.query_s, last.query_s)
            heard = heard_peaks(scores._replace(log_odds=scores.log_odds.clip(-most_against)))
            times_s = scores.query_s[heard]
            for resumed in np.flatnonzero(np.diff(np.flatnonzero(heard)) > 1) + 1:
                yield first, self.alignment_at(times_s[resumed - 1])
                first = self.alignment_at(times_s[resumed])
            yield first, last

    def backdate(self, start_s: float) -> None:
        """For a play that was followed back as far as anything is remembered."""
        self.first = self._resumed = self.first.at(start_s)

    def absorb(self, later: Self) -> None:
        """Goes on as `later`, which may be elsewhere in the track."""
        self._earlier_runs = self._runs() + later._earlier_runs
        self._earlier_evidence = max(self.evidence, 0) + later._earlier_evidence
        self._resumed = later._resumed
        self._segments = _before(self._segments, self.end_s) + _after(later._segments, self.end_s)
        self.tail, self._viterbi, self.ceiling_s = later.tail, later._viterbi, later.ceiling_s
        self.shifts_s = []

    def _runs(self) -> list[Run]:
        return [*self._earlier_runs, (self._resumed, self.last)]


def _before(segments: list[Segment], moment_s: float) -> list[Segment]:
    return [
        Segment(
            segment.start_s,
            min(segment.end_s, moment_s),
            segment.alignment,
            segment.scores.within(0, moment_s),
        )
        for segment in segments
        if segment.start_s < moment_s
    ]


def _after(segments: list[Segment], moment_s: float) -> list[Segment]:
    return [
        segment._replace(
            start_s=max(segment.start_s, moment_s),
            scores=segment.scores.within(moment_s, segment.end_s + 1),
        )
        for segment in segments
        if segment.end_s > moment_s
    ]
