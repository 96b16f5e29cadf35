"""The tracking stage: turns verified candidates into plays. A track has one position at a time."""

from collections.abc import Iterator
from math import inf

from fingerprint.counters import timed
from fingerprint.parameters import DEFAULTS, SearchParameters
from fingerprint.signal.features import FeatureBuffer
from fingerprint.signal.query import Query
from fingerprint.verify.candidates import Span, Verified, is_featureless, score
from fingerprint.verify.play import Play


class Plays:
    """All that is known to play in a recording, and the faint plays that may yet prove true."""

    def __init__(self, features: FeatureBuffer, parameters: SearchParameters = DEFAULTS) -> None:
        self.features, self.parameters = features, parameters
        self._slack_s = parameters.continuity.slack_s
        self.all: list[Play] = []

    def of(self, file_id: int) -> list[Play]:
        plays = (play for play in self.all if play.track.file_id == file_id)
        return sorted(plays, key=lambda play: play.start_s)

    @timed("track")
    def track(self, seed: Verified, query: Query, engine: str) -> None:
        """Starts a play, at the position in its track that explains most of the recording."""
        if is_featureless(seed, query):
            return
        known = self.of(seed.track.file_id)
        grown = (self._grow(each, engine, known) for each in self._positions(seed, query))
        if not (options := [play for play in grown if play]):
            return
        best = self._best_of(options)
        displaced = [each for each in known if self._clash(best, each)]
        # A play that began before all that is remembered has evidence that no other can match.
        old = [e for e in displaced if e.start_s < self.features.start_s and self._covers(best, e)]
        if any(each.evidence >= best.evidence and each not in old for each in displaced):
            return
        for each in old:
            best.backdate(each.start_s)
        self.all = [play for play in self.all if play not in displaced] + [best]

    def _positions(self, seed: Verified, query: Query) -> Iterator[Verified]:
        """The seed, and the same stretch wherever else in the track it fits."""
        yield seed
        here = seed.alignment.delayed(-query.start_s)
        for shift_s in seed.track.repeats.shifts_s(*map(seed.alignment.track_time, seed.span)):
            other = score(query, seed.track, here._replace(track_s=here.track_s + shift_s))
            if other.evidence < self.parameters.tracking.fits_share * seed.evidence:
                return
            yield other

    def _grow(self, seed: Verified, engine: str, known: list[Play]) -> Play | None:
        """A new play may take the place of a settled one only by explaining all of it."""
        walls = [play for play in known if play.reported]
        while room := self._room(seed.span, walls):
            play = Play(seed, engine, self.features, room)
            crossed = [
                each
                for each in known
                if each.is_settled
                and each not in walls
                and play.overlap_s(each.start_s, each.end_s) > 0
                and not self._covers(play, each)
            ]
            if not crossed:
                return play
            walls += crossed
        return None

    def _room(self, span: Span, walls: list[Play]) -> Span | None:
        """The gap between plays that holds most of a stretch, unless that is next to nothing."""
        walls = sorted(walls, key=lambda play: play.start_s)
        floors, ceilings = [-inf, *(w.end_s for w in walls)], [*(w.start_s for w in walls), inf]
        held_s, floor_s, ceiling_s = max(
            (min(ceiling_s, span[1]) - max(floor_s, span[0]), floor_s, ceiling_s)
            for floor_s, ceiling_s in zip(floors, ceilings, strict=True)
        )
        return (floor_s, ceiling_s) if 2 * held_s > min(self._slack_s, span[1] - span[0]) else None

    def _covers(self, play: Play, other: Play) -> bool:
        shared = max(other.start_s, self.features.start_s), other.end_s
        return (
            play.start_s < shared[0] + self._slack_s
            and play.end_s > other.end_s - self._slack_s
            and play.support(*shared)
            >= self.parameters.tracking.ties_share * other.support(*shared)
        )

    def _clash(self, one: Play, other: Play) -> bool:
        shorter_s = min(play.end_s - play.start_s for play in (one, other))
        return one.overlap_s(other.start_s, other.end_s) > min(self._slack_s, shorter_s / 2) - 1e-6

    def _best_of(self, options: list[Play]) -> Play:
        """Where a track is all one loop any position fits, and plays are counted from the first."""
        most = max(play.evidence for play in options)
        least = min(self.parameters.tracking.ties_share * most, most)
        tied = [play for play in options if play.evidence >= least]
        best = min(tied, key=lambda play: play.first.track_time(0.0))
        middle_s = (best.start_s + best.end_s) / 2
        best.shifts_s = [
            play.alignment_at(middle_s).track_s - best.alignment_at(middle_s).track_s
            for play in options
            if play is not best
            and play.is_accepted
            and play.start_s < best.start_s + self._slack_s
            and play.end_s > best.end_s - self._slack_s
        ]
        return best
