"""Turns sightings into plays. A track plays at only one position at a time."""

from collections.abc import Iterator
from math import inf

import numpy as np

from fingerprint.matching.play import Play
from fingerprint.matching.sighting import Sighting, Span, look
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.hearing import Hearing
from fingerprint.signal.plainness import is_plain
from fingerprint.signal.query import Query

# Moments this close are about the same. A sighting must add this much to the plays of its track.
_SLACK_S, _SHORTEST_NEWS_S = 1.0, 0.5
# Another position fits if it has this share of the evidence, and ties with this share.
_FITS, _TIES = 0.5, 0.9
# One note or chord names no track, however exactly it agrees.
_SHORTEST_S = 0.45
# No beep or hum has this many, which spares most music the test for them.
_MANY_FREQUENCIES = 90
# Nor does a sighting count if one frequency gives this share of its evidence.
_ONE_TONE = 0.6
# A shorter stretch is too short to show a period, and is tested with its surroundings too.
_PLAIN_S, _MARGIN_S = 2.0, 0.15
_SAME_PLACE_S, _SAME_FACTOR = 0.06, 0.006


class Plays:
    """All that is known to play in a recording, and the faint plays that may yet prove true."""

    def __init__(self, hearing: Hearing) -> None:
        self.hearing = hearing
        self.all: list[Play] = []

    def of(self, file_id: int) -> list[Play]:
        plays = (play for play in self.all if play.track.file_id == file_id)
        return sorted(plays, key=lambda play: play.start_s)

    def holding(self, file_id: int, guess: Alignment) -> Play | None:
        """The play beside which a proposal, in the recording's time, tells nothing new."""
        for play in self.of(file_id):
            if play.start_s <= guess.query_s <= play.end_s and (
                _is_settled(play) or are_alike(play.alignment_at(guess.query_s), guess)
            ):
                return play
        return None

    def take(self, seen: Sighting, query: Query, engine: str, catalog_s: float) -> None:
        """Starts a play, at the position in its track that explains most of the recording."""
        if seen.span[1] - seen.span[0] < _SHORTEST_S or _is_plain(seen, query):
            return
        shifts_s = seen.track.repeats.shifts_s(*map(seen.alignment.track_time, seen.span))
        known = self.of(seen.track.file_id)
        grown = (
            self._grow(each, engine, known, catalog_s)
            for each in (seen, *_elsewhere(seen, query, shifts_s))
        )
        rivals = [play for play in grown if play]
        if not rivals:
            return
        best = _best_of(rivals)
        displaced = [each for each in known if _clash(best, each)]
        # A play that began before all that is remembered has evidence that no other can match.
        old = [e for e in displaced if e.start_s < self.hearing.start_s and self._covers(best, e)]
        if any(each.evidence >= best.evidence and each not in old for each in displaced):
            return
        for each in old:
            best.backdate(each.start_s)
        self.all = [play for play in self.all if play not in displaced] + [best]

    def _grow(
        self, seen: Sighting, engine: str, known: list[Play], catalog_s: float
    ) -> Play | None:
        """It may take the place of a settled play only by explaining all of it."""
        walls = [play for play in known if play.reported]
        while room := _room(seen.span, walls):
            play = Play(seen, engine, self.hearing, room, catalog_s)
            crossed = [
                each
                for each in known
                if _is_settled(each)
                and each not in walls
                and play.overlap_s(each.start_s, each.end_s) > 0
                and not self._covers(play, each)
            ]
            if not crossed:
                return play
            walls += crossed
        return None

    def _covers(self, play: Play, other: Play) -> bool:
        start_s = max(other.start_s, self.hearing.start_s)
        return (
            play.start_s < start_s + _SLACK_S
            and play.end_s > other.end_s - _SLACK_S
            and play.first.track_time(other.start_s) > -_SLACK_S
            and play.support(start_s, other.end_s) >= _TIES * other.support(start_s, other.end_s)
        )


def are_alike(one: Alignment, other: Alignment) -> bool:
    return (
        abs(one.track_time(other.query_s) - other.track_s) < _SAME_PLACE_S
        and abs(one.tempo / other.tempo - 1) < _SAME_FACTOR
        and abs(one.pitch / other.pitch - 1) < _SAME_FACTOR
    )


def _is_plain(seen: Sighting, query: Query) -> bool:
    marks = seen.marks.within(*seen.span)
    marks = marks.take(marks.hits)
    by_bin = np.bincount(marks.bins.round().astype(np.int64), marks.log_odds.max(axis=1), 3)
    if np.count_nonzero(by_bin) > _MANY_FREQUENCIES:
        return False
    if marks.bins.any() and np.convolve(by_bin, np.ones(3)).max() > _ONE_TONE * by_bin.sum():
        return True
    start_s, end_s = (each - query.start_s for each in seen.span)
    margins_s = {max(_PLAIN_S - (end_s - start_s), _MARGIN_S), _MARGIN_S}
    return any(is_plain(query, start_s - each, end_s + each) for each in margins_s)


def _is_settled(play: Play) -> bool:
    return play.reported or play.is_sure


def _clash(one: Play, other: Play) -> bool:
    shorter_s = min(play.end_s - play.start_s for play in (one, other))
    return one.overlap_s(other.start_s, other.end_s) > min(_SLACK_S, shorter_s / 2) - 1e-6


def _elsewhere(seen: Sighting, query: Query, shifts_s: list[float]) -> Iterator[Sighting]:
    """The same stretch at the other positions where it fits. The likeliest come first."""
    here = seen.alignment.delayed(-query.start_s)
    for shift_s in shifts_s:
        other = look(query, seen.track, here._replace(track_s=here.track_s + shift_s))
        if other.evidence < _FITS * seen.evidence:
            return
        yield other


def _room(span: Span, walls: list[Play]) -> Span | None:
    """The gap between plays that holds most of a stretch, unless that is next to nothing."""
    walls = sorted(walls, key=lambda play: play.start_s)
    floors, ceilings = [-inf, *(w.end_s for w in walls)], [*(w.start_s for w in walls), inf]
    held_s, *room = max(
        (min(ceiling_s, span[1]) - max(floor_s, span[0]), floor_s, ceiling_s)
        for floor_s, ceiling_s in zip(floors, ceilings, strict=True)
    )
    return (room[0], room[1]) if held_s > min(_SHORTEST_NEWS_S, (span[1] - span[0]) / 2) else None


def _best_of(rivals: list[Play]) -> Play:
    """Where a track is all one loop any position fits, and plays are counted from the first."""
    most = max(play.evidence for play in rivals)
    tied = [play for play in rivals if play.evidence >= min(_TIES * most, most)]
    start_s = min(play.start_s for play in tied)
    earliest = [play for play in tied if play.start_s < start_s + _SLACK_S]
    best = min(earliest, key=lambda play: play.first.track_time(start_s))
    middle_s = (best.start_s + best.end_s) / 2
    best.shifts_s = [
        play.alignment_at(middle_s).track_s - best.alignment_at(middle_s).track_s
        for play in rivals
        if play is not best
        and play.is_believed
        and play.start_s < best.start_s + _SLACK_S
        and play.end_s > best.end_s - _SLACK_S
    ]
    return best
