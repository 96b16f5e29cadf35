"""Follows a track from the piece of the query where it was seen through the pieces around it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from fingerprint.engines.landmark.peaks import ROW_FRAMES, unpack
from fingerprint.engines.landmark.query import Piece
from fingerprint.engines.landmark.verification import Verdict, Verifier
from fingerprint.engines.protocol import Candidate, score_of
from fingerprint.engines.table import Table
from fingerprint.signal.peaks import FRAME_S

# A play goes on into the next piece if that gives this share of the bar.
_CONTINUES = 0.3
# A looped track fits a piece at several offsets, of which only one fits the whole query.
_OFFSETS_FOLLOWED = 8
_SAME_OFFSET_FRAMES = 3


class Track:
    """A slot of a table."""

    def __init__(self, table: Table, slot: int) -> None:
        self.file_id = int(table.file_ids[slot])
        self.first_frame = int(table.starts[slot]) * ROW_FRAMES
        self.frames = float(table.durations[slot]) / FRAME_S
        self.rows = table.rows_of(slot)

    def __hash__(self) -> int:
        return self.file_id

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Track) and other.file_id == self.file_id


class Sighting(NamedTuple):
    """A track in one piece. Its frame is `offset` ahead of the query's, which the ends count in."""

    evidence: float
    piece: int
    offset: float
    start_frame: float
    end_frame: float

    @property
    def middle_frame(self) -> float:
        return (self.start_frame + self.end_frame) / 2


@dataclass(frozen=True)
class Play:
    """Sightings in consecutive pieces."""

    track: Track
    sightings: Sequence[Sighting]

    @property
    def evidence(self) -> float:
        return sum(sighting.evidence for sighting in self.sightings)

    def candidate(self, bar: float, query_s: float) -> Candidate:
        first, last = self.sightings[0], self.sightings[-1]
        # Two clocks never quite agree, and over minutes that shows.
        span = last.middle_frame - first.middle_frame
        drift = (last.offset - first.offset) / span if len(self.sightings) > 1 else 0.0
        position = first.start_frame + first.offset
        position -= drift * (first.middle_frame - first.start_frame)
        return Candidate(
            file_id=self.track.file_id,
            position=max(position * FRAME_S, 0.0),
            query_start=first.start_frame * FRAME_S,
            query_end=min(last.end_frame * FRAME_S, query_s),
            tempo_scale=1 + drift,
            pitch_scale=1.0,
            score=score_of(self.evidence, bar),
        )


class Tracer:
    """Verifies tracks against the pieces of one query."""

    def __init__(self, pieces: Sequence[Piece], bar: float) -> None:
        self._pieces = pieces
        self._verifiers = [Verifier(piece) for piece in pieces]
        self._bar = bar

    def sight(self, track: Track, number: int, offset: float) -> Sighting:
        """Tests the track against one piece, correcting an `offset` that is a little off."""
        first_frame = self._pieces[number].first_frame
        shift = round(offset) + first_frame
        verdict = self._verify(track, number, shift)
        if step := round(verdict.lag_frames):
            moved = self._verify(track, number, shift + step)
            if moved.stretch.evidence > verdict.stretch.evidence:
                verdict, shift = moved, shift + step
        return Sighting(
            verdict.stretch.evidence,
            number,
            shift - first_frame + verdict.lag_frames,
            first_frame + verdict.stretch.start,
            first_frame + verdict.stretch.end,
        )

    def best_play(self, track: Track, sightings: Sequence[Sighting]) -> Play:
        plays: list[Play] = []
        for seed in sorted(sightings, reverse=True):
            followed = any(
                each.piece == seed.piece and abs(each.offset - seed.offset) <= _SAME_OFFSET_FRAMES
                for play in plays
                for each in play.sightings
            )
            if not followed and len(plays) < _OFFSETS_FOLLOWED:
                earlier, later = self._follow(track, seed, -1), self._follow(track, seed, 1)
                plays.append(Play(track, [*reversed(earlier), seed, *later]))
        return max(plays, key=lambda play: play.evidence)

    def _follow(self, track: Track, last: Sighting, step: int) -> list[Sighting]:
        found = []
        while 0 <= last.piece + step < len(self._pieces):
            last = self.sight(track, last.piece + step, last.offset)
            if last.evidence < _CONTINUES * self._bar:
                break
            found.append(last)
        return found

    def _verify(self, track: Track, number: int, shift: int) -> Verdict:
        """`shift` is the track's frame at which the piece begins."""
        frames = len(self._pieces[number].levels)
        first, end = max(shift // ROW_FRAMES, 0), max((shift + frames) // ROW_FRAMES + 1, 0)
        peaks = unpack(track.rows[first:end], first * ROW_FRAMES - shift)
        return self._verifiers[number].verify(
            peaks, float(max(-shift, 0)), min(float(frames), track.frames - shift)
        )
