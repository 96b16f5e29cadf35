"""Turns the engines' sightings of tracks into plays, one for each time that a track is played."""

from collections.abc import Callable
from dataclasses import replace
from math import inf

import numpy as np
from numpy.typing import NDArray

from fingerprint.engines.protocol import Candidate
from fingerprint.scan.following import LONGEST_GAP_S, look_for
from fingerprint.scan.hearing import Heard
from fingerprint.scan.loops import realign
from fingerprint.scan.marks import Marks, within
from fingerprint.scan.play import Play, Reference, Span
from fingerprint.signal.peaks.verification import Alignment

_SHORTEST_NEWS_S = 1.0
# A sighting with this much evidence in its peaks, in all and per second, is bounded by them.
_CLEAR_EVIDENCE, _CLEAR_PER_S = 25.0, 4.0
_LEAST_PIECE_EVIDENCE = 12.0
_MOST_REALIGNMENTS = 4
# After a track's last second, this much more is heard before its play counts as over.
_AFTERMATH_S = 4.0


def delayed(seen: Candidate, by_s: float) -> Candidate:
    """A sighting within a stretch, in the time of the recording where that begins at `by_s`."""
    return replace(seen, query_start=seen.query_start + by_s, query_end=seen.query_end + by_s)


class Timeline:
    """The plays that are under way, and the recent ones that later plays must make room for."""

    def __init__(self, heard: Heard, load: Callable[[int], Reference]) -> None:
        self.plays: list[Play] = []
        self._heard, self._load = heard, load

    @property
    def open_plays(self) -> list[Play]:
        return [play for play in self.plays if not play.reported]

    def advance(self) -> None:
        for play in self.open_plays:
            play.advance(self._heard)

    def is_clear_at(self, moments: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Where some track is known to play clearly."""
        clear = np.zeros(len(moments), np.bool_)
        for play in self.plays:
            if play.end_s >= moments[0]:
                clear |= play.is_clear_at(moments)
        return clear

    def take(self, seen: Candidate, engine: str) -> bool:
        """Starts a play from a sighting, or goes on with one, unless it tells nothing new.

        Says whether the track's peaks are clearly there. If not, the sighting is taken on trust.
        """
        plays = self._plays_of(seen.file_id)
        reference = plays[0].reference if plays else self._load(seen.file_id)
        marks = look_for(self._heard, reference.peaks, _fit(seen), seen.query_start, seen.query_end)
        least = max(_CLEAR_EVIDENCE, _CLEAR_PER_S * (seen.query_end - seen.query_start))
        clear = bool(marks["log_odds"].sum() >= least)
        for play in (each for each in plays if not each.reported):
            if play.start_s < seen.query_end and play.end_s > seen.query_start:
                play.credit(seen.score, engine)
            # The track may have been followed at the wrong one of its loops.
            if self._news(seen):
                self._realign(play)
        if news := self._news(seen):
            span, room = news
            if clear:
                begun = self._begin_at_peaks(reference, _fit(seen), marks, span, room)
            else:
                begun = Play(reference, self._heard, _fit(seen), span, room)
            if begun:
                begun.credit(seen.score, engine)
                self.plays.append(begun)
                self._join(seen.file_id)
        return clear

    def is_over(self, play: Play) -> bool:
        if play.ceiling_s < inf or play.tail.finished:
            wait_s = LONGEST_GAP_S if play.tail.lost else _AFTERMATH_S
            return self._heard.end_s >= play.end_s + wait_s
        return False

    def settle(self, *, everything: bool = False) -> list[Play]:
        """Marks the plays that are over as reported, and gives them in order of their ends."""
        over = [self._realign(play) for play in self.open_plays if everything or self.is_over(play)]
        over = [play for play in over if everything or self.is_over(play)]
        horizon_s = min([self._heard.start_s, *(play.start_s for play in self.open_plays)])
        self.plays = [play for play in self.plays if not play.reported or play.end_s > horizon_s]
        for play in over:
            play.reported = True
        return sorted(over, key=lambda play: (play.end_s, play.reference.file_id))

    def _plays_of(self, file_id: int) -> list[Play]:
        plays = (play for play in self.plays if play.reference.file_id == file_id)
        return sorted(plays, key=lambda play: play.start_s)

    def _realign(self, play: Play) -> Play:
        best = self.plays[self.plays.index(play)] = realign(play, self._heard)
        return best

    def _news(self, seen: Candidate) -> tuple[Span, Span] | None:
        """The longest part of a sighting that no play of its track has, and the room around it."""
        plays = self._plays_of(seen.file_id)
        floors = [-inf, *(play.end_s for play in plays)]
        ceilings = [*(play.start_s for play in plays), inf]
        parts = [
            ((max(floor_s, seen.query_start), min(ceiling_s, seen.query_end)), (floor_s, ceiling_s))
            for floor_s, ceiling_s in zip(floors, ceilings, strict=True)
        ]
        (start_s, end_s), room = max(parts, key=lambda part: part[0][1] - part[0][0])
        least_s = min(_SHORTEST_NEWS_S, (seen.query_end - seen.query_start) / 2)
        return ((start_s, end_s), room) if end_s - start_s > least_s else None

    def _begin_at_peaks(
        self, reference: Reference, fit: Alignment, marks: Marks, span: Span, room: Span
    ) -> Play | None:
        marks = within(marks, *span)
        if not len(marks):
            return None
        clearest = np.convolve(marks["log_odds"], np.ones(min(20, len(marks))), "same").argmax()
        moment_s = float(marks["query_s"][clearest])
        play = Play(reference, self._heard, fit, (moment_s, moment_s), room)
        if play.evidence < _LEAST_PIECE_EVIDENCE:
            return None
        # A play that seems to begin with its track may be a later round of a loop.
        for _ in range(_MOST_REALIGNMENTS if play.first.track_s < _SHORTEST_NEWS_S else 0):
            if (better := realign(play, self._heard)) is play:
                break
            play = better
        return play

    def _join(self, file_id: int) -> None:
        earlier, *rest = self._plays_of(file_id)
        for later in rest:
            if not earlier.reported and not later.reported and earlier.goes_on_as(later):
                earlier.absorb(later)
                self.plays.remove(later)
            else:
                earlier.ceiling_s, later.floor_s = later.start_s, earlier.end_s
                earlier = later


def _fit(seen: Candidate) -> Alignment:
    values = seen.query_start, seen.position, seen.tempo_scale, seen.pitch_scale
    return Alignment(*map(float, values))
