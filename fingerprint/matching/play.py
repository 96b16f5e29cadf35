"""One play of one track, while it is being worked out."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import Self

import numpy as np

from fingerprint.matching.following import Follower, Leg
from fingerprint.matching.marks import Marks, join_marks
from fingerprint.matching.sighting import Sighting, Span
from fingerprint.matching.significance import (
    MATCH_SCORE,
    SURE_SCORE,
    bar_for,
    cost_of_cuts,
    score_of,
)
from fingerprint.matching.tally import Tally
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.hearing import Hearing


class Play:
    """Grows outward from a sighting by `engine`, and stays within `room`.

    `first` and `last` are its alignments at its start and its end. `shifts_s` say how much later
    in the track it would fit as well.
    """

    def __init__(
        self, seen: Sighting, engine: str, hearing: Hearing, room: Span, catalog_s: float
    ) -> None:
        self.track, self.engine = seen.track, engine
        # Whether it is over and done with, and whether a timeline has listed it.
        self.reported = self.listed = False
        self.floor_s, self.ceiling_s = room
        self.shifts_s: list[float] = []
        self._bar = bar_for(catalog_s, seen.alignment)
        earliest_s = max(self.floor_s, seen.alignment.query_time(0.0))
        latest_s = min(self.ceiling_s, seen.alignment.query_time(seen.track.duration))
        start_s, end_s = (min(max(each, earliest_s), latest_s) for each in seen.span)
        seen = seen._replace(span=(start_s, end_s))
        head, self.tail = Follower(seen, -1), Follower(seen, 1)
        self._legs = head.advance(hearing, max(self.floor_s, hearing.start_s))[::-1]
        self._legs.append(
            Leg(start_s, end_s, seen.alignment, seen.marks.within(start_s, end_s + 1e-9))
        )
        self.first, self._against_before = head.edge, head.against
        self._tally = Tally.of(join_marks([leg.marks for leg in self._legs]))
        # What came before each jump within the track: its evidence, and its seconds in both.
        self._earlier_evidence, self._earlier_s = 0.0, list[tuple[float, float]]()
        self._resumed = self.first
        self.advance(hearing)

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
    def evidence(self) -> float:
        total = self._earlier_evidence + self._tally.evidence
        cuts = [each for each in (self._against_before, self.tail.against) if each]
        if not cuts:
            return total
        played = sorted((self.first.track_s, self.last.track_s))
        return total - cost_of_cuts(
            cuts, self.end_s - self.start_s, self.track.witness.hush_db(*played)
        )

    @property
    def score(self) -> float:
        return score_of(self.evidence, self._bar)

    @property
    def is_believed(self) -> bool:
        return self.score >= MATCH_SCORE

    @property
    def is_sure(self) -> bool:
        return self.score >= SURE_SCORE

    def overlap_s(self, start_s: float, end_s: float) -> float:
        return min(self.end_s, end_s) - max(self.start_s, start_s)

    def advance(self, hearing: Hearing) -> None:
        for leg in self.tail.advance(hearing, min(hearing.end_s, self.ceiling_s)):
            self._legs.append(leg)
            self._tally.add(leg.marks)

    def legs(self, start_s: float, end_s: float) -> Sequence[Leg]:
        """Those in which it plays within a stretch. A play of hours costs no more per call."""
        first = bisect_right(self._legs, max(start_s, self.start_s), key=lambda leg: leg.end_s)
        end = bisect_left(self._legs, min(end_s, self.end_s), key=lambda leg: leg.start_s)
        return self._legs[first:end]

    def marks(self, start_s: float = 0.0, end_s: float = float("inf")) -> Marks:
        joined = join_marks([leg.marks for leg in self.legs(start_s, end_s)])
        return joined.within(max(start_s, self.start_s), min(end_s, self.end_s))

    def support(self, start_s: float, end_s: float) -> float:
        """Its log odds within a stretch, in the condition that suits that best."""
        return float(self.marks(start_s, end_s).log_odds.sum(axis=0).max())

    def alignment_at(self, query_s: float) -> Alignment:
        place = bisect_left(self._legs, query_s, key=lambda leg: leg.end_s)
        return self._legs[min(place, len(self._legs) - 1)].alignment.at(query_s)

    def factors(self) -> tuple[float, float]:
        """The mean tempo and pitch."""
        legs = self.legs(self.start_s, self.end_s)
        seconds = [self.overlap_s(leg.start_s, leg.end_s) for leg in legs]
        if sum(seconds) <= 0:
            return self.first.tempo, self.first.pitch
        pitch = sum(leg.alignment.pitch * each for leg, each in zip(legs, seconds, strict=True))
        # Small corrections of the position add up to a drift that no one leg can measure. Between
        # jumps, a long stretch measures the tempo far better than a short one.
        played_s, track_s = np.transpose(self._lengths_s())
        return float(played_s @ track_s / (played_s @ played_s)), pitch / sum(seconds)

    def backdate(self, start_s: float) -> None:
        """For a play that was followed back as far as anything is remembered."""
        self.first = self._resumed = self.first.at(start_s)

    def absorb(self, later: Self) -> None:
        """Goes on as `later`, which may be elsewhere in the track."""
        self._earlier_s = self._lengths_s() + later._earlier_s
        self._earlier_evidence = max(self.evidence, 0) + later._earlier_evidence
        self._resumed = later._resumed
        self._legs = _before(self._legs, self.end_s) + _after(later._legs, self.end_s)
        self.tail, self._tally, self.ceiling_s = later.tail, later._tally, later.ceiling_s
        self.shifts_s = []

    def _lengths_s(self) -> list[tuple[float, float]]:
        latest_s = self.end_s - self._resumed.query_s, self.last.track_s - self._resumed.track_s
        return [*self._earlier_s, latest_s]


def _before(legs: list[Leg], moment_s: float) -> list[Leg]:
    return [
        Leg(leg.start_s, min(leg.end_s, moment_s), leg.alignment, leg.marks.within(0, moment_s))
        for leg in legs
        if leg.start_s < moment_s
    ]


def _after(legs: list[Leg], moment_s: float) -> list[Leg]:
    return [
        leg._replace(
            start_s=max(leg.start_s, moment_s), marks=leg.marks.within(moment_s, leg.end_s + 1)
        )
        for leg in legs
        if leg.end_s > moment_s
    ]
