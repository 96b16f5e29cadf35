"""Ranks together the matches that different shards have found in the same audio.

Only a search that sees two tracks at once can tell which cut of an advert has played, or order two
copies. The shards' matches say where to look, so this needs those tracks' rows and no postings.
"""

from collections.abc import Sequence
from functools import partial

from fingerprint.audio import Samples
from fingerprint.catalog.engines import searchable
from fingerprint.catalog.snapshot import Snapshot
from fingerprint.engines.protocol import Candidate
from fingerprint.results import Evidence, Match
from fingerprint.search.index import Index
from fingerprint.search.picture import picture
from fingerprint.search.plays import Plays
from fingerprint.search.ranking import Ranked, best_of_each, judged, rank
from fingerprint.search.remote import tables_of
from fingerprint.search.window import verify_candidate
from fingerprint.signal.alignment import Alignment
from fingerprint.verify.play import Play

_OPENING_S = 15.0


class Reranker:
    """A match that cannot be followed again stands as it is, unless its track is gone."""

    def __init__(self, snapshot: Snapshot, samples: Samples, matches: Sequence[Match]) -> None:
        self._samples = samples
        self._matches = [match for match in matches if snapshot.holds(match.file_id)]
        tables = partial(tables_of, snapshot, sorted({match.file_id for match in self._matches}))
        self._index = Index(
            searchable(snapshot, "auto")[0], tables, snapshot.duration_s, snapshot=snapshot
        )
        self._plays = Plays(self._index.analyse(samples))
        for match in self._matches:
            self._follow(match)
        self._match_of = {play: each for each in self._matches if (play := self._play_of(each))}

    def plays(self) -> list[Match]:
        """Those that a scan of the whole catalog would keep."""
        ranked = rank([*self._match_of], self._plays.all)
        return self._matches_of([each for each in ranked if not each.suppressed])

    def ranking(self) -> list[Match]:
        """As `identify` on the whole catalog would list them."""
        ranked = rank([*self._match_of], self._plays.all)
        matches = self._matches_of([best for best, _ in best_of_each(ranked)])
        return sorted(matches, key=lambda match: -match.score)

    def picture(self, match: Match) -> Evidence | None:
        play = self._play_of(match)
        return picture(self._samples, play, self._index) if play else None

    def _matches_of(self, ranked: list[Ranked]) -> list[Match]:
        matches = [judged(self._match_of[each.play], each) for each in ranked]
        return matches + [each for each in self._matches if each not in self._match_of.values()]

    def _follow(self, match: Match) -> None:
        # Its audio may have been replaced since, and indexed by other engines.
        if not self._index.track(match.file_id, match.engine):
            return
        start_s, end_s = match.query_start, min(match.query_end, match.query_start + _OPENING_S)
        query = self._plays.features.query(start_s, end_s)
        guess = Alignment.of(match).at((start_s + end_s) / 2).delayed(-query.start_s)
        candidate = Candidate(match.file_id, guess)
        found = verify_candidate(query, self._index, match.engine, candidate, second_opinion=True)
        if found.evidence > 0:
            self._plays.track(found, query, match.engine)

    def _play_of(self, match: Match) -> Play | None:
        def shared_s(play: Play) -> float:
            return play.overlap_s(match.query_start, match.query_end)

        play = max(self._plays.of(match.file_id), key=shared_s, default=None)
        if play and play.is_accepted and 2 * shared_s(play) >= match.query_end - match.query_start:
            return play
        return None
