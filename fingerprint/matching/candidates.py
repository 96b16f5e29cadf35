"""Identifies a clip: which tracks it plays, and where."""

from dataclasses import dataclass, field
from itertools import pairwise
from math import ceil

import numpy as np

from fingerprint.audio import Samples
from fingerprint.engines.protocol import Turn
from fingerprint.matching.effort import EFFORTS
from fingerprint.matching.index import Index
from fingerprint.matching.marks import NO_MARKS, Marks
from fingerprint.matching.play import Play
from fingerprint.matching.plays import Plays
from fingerprint.matching.rivals import is_outdone
from fingerprint.matching.search import OVERLAP_S, search

LONGEST_QUERY_S = 600

_WINDOW_S = 21.0


@dataclass(frozen=True)
class Candidate:
    """A stretch of the query that plays a stretch of a track. The fields are those of `Match`.

    `shifts_s` say how much later in the track it fits as well. `marks` gave its `evidence`, from
    the rows of the engine `stored_by`.
    """

    file_id: int
    position: float
    query_start: float
    query_end: float
    tempo_scale: float
    pitch_scale: float
    score: float
    evidence: float = 0.0
    engine: str = ""
    stored_by: str = ""
    shifts_s: tuple[float, ...] = ()
    marks: Marks = field(default=NO_MARKS, compare=False, repr=False)

    @classmethod
    def of(cls, play: Play) -> "Candidate":
        tempo, pitch = play.factors()
        return cls(
            file_id=play.track.file_id,
            position=play.first.track_s,
            query_start=play.start_s,
            query_end=play.end_s,
            tempo_scale=tempo,
            pitch_scale=pitch,
            score=play.score,
            evidence=play.evidence,
            engine=play.engine,
            stored_by=play.track.stored_by,
            shifts_s=tuple(play.shifts_s),
            marks=play.marks(),
        )

    def position_at(self, query_s: float) -> float:
        """The second of the track that plays at this second of the query."""
        return self.position + (query_s - self.query_start) * self.tempo_scale


def find_candidates(
    samples: Samples, index: Index, last: Turn = EFFORTS["normal"]
) -> list[Candidate]:
    """The live tracks that reach the bar by the turn `last`, best first, with their best plays."""
    plays = Plays(index.hear(samples))
    duration_s = plays.hearing.end_s
    for start_s, end_s in pairwise(np.linspace(0, duration_s, ceil(duration_s / _WINDOW_S) + 1)):
        window = max(float(start_s) - OVERLAP_S, 0.0), float(end_s)
        search(plays, index, window, last, owned=(start_s, end_s))
    best: dict[int, Play] = {}
    for play in sorted(plays.all, key=lambda play: (-play.evidence, play.track.file_id)):
        # Every sure copy or cut is listed. A weak match to sound that another explains is not.
        if play.is_sure or (play.is_believed and not is_outdone(play, plays.all)):
            best.setdefault(play.track.file_id, play)
    return sorted(map(Candidate.of, best.values()), key=lambda each: -each.score)
