"""Weighs together the matches that different shards have found in the same audio.

Only a search that sees two tracks at once can tell which cut of an advert has played, or order two
copies. The shards' matches say where to look, so this needs those tracks' rows and no index.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fingerprint.audio import Samples
from fingerprint.catalog.answers import fuller_first
from fingerprint.catalog.engines import searchable
from fingerprint.catalog.part import ShardSnapshot
from fingerprint.catalog.snapshot import Snapshot
from fingerprint.engines.protocol import Proposal
from fingerprint.engines.table import Fingerprint, Table, build_table
from fingerprint.matching.candidates import Candidate
from fingerprint.matching.index import Index
from fingerprint.matching.picture import picture
from fingerprint.matching.play import Play
from fingerprint.matching.plays import Plays
from fingerprint.matching.rivals import is_outdone
from fingerprint.matching.sighting import examine
from fingerprint.results import Evidence, Match
from fingerprint.signal.alignment import Alignment

_OPENING_S = 15.0


class Shortlist:
    """A match that cannot be followed again stands as it is, unless its track is gone."""

    def __init__(self, snapshot: Snapshot, samples: Samples, matches: Sequence[Match]) -> None:
        self._snapshot, self._samples = snapshot, samples
        self._matches = [match for match in matches if snapshot.holds(match.file_id)]
        tables = partial(_tables, snapshot, sorted({match.file_id for match in self._matches}))
        self._index = Index(searchable(snapshot, "auto")[0], tables, snapshot.duration_s)
        self._plays = Plays(self._index.hear(samples))
        for match in self._matches:
            self._follow(match)

    def plays(self) -> list[Match]:
        """Those that a scan of the whole catalog would keep."""
        return [match for match in self._matches if not self._is_outdone(match, unless_sure=False)]

    def ranking(self) -> list[Match]:
        """As `identify` on the whole catalog would list them."""
        kept = {m.file_id: m for m in self._matches if not self._is_outdone(m, unless_sure=True)}
        candidates = sorted(
            map(self._candidate, kept.values()), key=lambda c: (-c.score, -c.evidence, c.file_id)
        )
        ordered = fuller_first(self._snapshot, candidates)
        return [replace(kept[each.file_id], score=each.score) for each in ordered]

    def picture(self, match: Match) -> Evidence | None:
        play = self._play_of(match)
        return picture(self._samples, Candidate.of(play), self._index) if play else None

    def _follow(self, match: Match) -> None:
        # Its audio may have been replaced since, and indexed by other engines.
        if not self._index.track(match.file_id, match.engine):
            return
        start_s, end_s = match.query_start, min(match.query_end, match.query_start + _OPENING_S)
        query = self._plays.hearing.query(start_s, end_s)
        line = Alignment(
            *map(float, (start_s, match.position, match.tempo_scale, match.pitch_scale))
        )
        guess = line.at((start_s + end_s) / 2).delayed(-query.start_s)
        proposal = Proposal(match.file_id, guess)
        seen, _ = examine(query, self._index, match.engine, proposal, twice=True)
        if seen.evidence > 0:
            self._plays.take(seen, query, match.engine, self._index.duration_s)

    def _play_of(self, match: Match) -> Play | None:
        def shared_s(play: Play) -> float:
            return play.overlap_s(match.query_start, match.query_end)

        play = max(self._plays.of(match.file_id), key=shared_s, default=None)
        return play if play and 2 * shared_s(play) >= match.query_end - match.query_start else None

    def _is_outdone(self, match: Match, *, unless_sure: bool) -> bool:
        play = self._play_of(match)
        if play is None or (unless_sure and play.is_sure):
            return False
        return is_outdone(play, self._plays.all)

    def _candidate(self, match: Match) -> Candidate:
        play = self._play_of(match)
        span, scales = (match.query_start, match.query_end), (match.tempo_scale, match.pitch_scale)
        evidence = play.evidence if play else 0.0
        return Candidate(match.file_id, match.position, *span, *scales, match.score, evidence)


def _tables(snapshot: Snapshot, file_ids: Sequence[int], engine: str) -> list[Table]:
    none, found = np.zeros(0, np.uint32), {}
    for file_id in file_ids:
        rows = snapshot.rows(file_id, engine)
        if rows is None and isinstance(snapshot, ShardSnapshot):
            rows = snapshot.whole.rows(file_id, engine)
        if rows is not None:
            found[file_id] = Fingerprint(rows, none, none)
    durations = [snapshot.slot(file_id).duration for file_id in found]
    return [build_table([*found], durations, [*found.values()])] if found else []
