"""Searches one window of a recording that has been analysed.

Each pass over the index goes through three stages: `retrieve` gives candidates, `verify` scores
each of them, and `Plays.track` follows the promising ones through the recording. Passes go on until
sure plays explain the window. The caller then ranks the plays.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from math import inf

from fingerprint.engines.protocol import Candidate
from fingerprint.parameters import Depth
from fingerprint.search.index import Index
from fingerprint.search.plays import Plays
from fingerprint.search.retrieval import Retrieved, retrieve
from fingerprint.search.unexplained import gaps, overlaid
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.query import Query
from fingerprint.verify.candidates import Span, Verified, verify
from fingerprint.verify.play import Play
from fingerprint.verify.scores import join_scores


def verify_candidate(
    query: Query, index: Index, engine: str, candidate: Candidate, *, second_opinion: bool
) -> Verified:
    """Verifies with the track's landmarks, or with the rows of `engine` if it has none.

    With `second_opinion`, those rows may overrule the landmarks: a track of noise or of one drum
    loop has few peaks that last.
    """
    file_id, guess, _ = candidate
    landmarks = index.track(file_id, "landmark")
    first = verify(query, landmarks, guess) if landmarks else None
    if first and (first.evidence >= first.threshold or not second_opinion):
        return first
    own = index.track(file_id, engine)
    assert own, "An engine retrieves only tracks that it indexes."
    second, overruling = verify(query, own, guess), index.parameters.verification.overruling
    return first if first and second.evidence < overruling * first.threshold else second


class WindowSearch:
    """Adds what plays in `window` to `plays`, making the passes down to `depth`.

    A gap between plays that lies wholly outside `owned` is left to a neighbouring window.
    """

    def __init__(
        self, plays: Plays, index: Index, window: Span, depth: Depth, owned: Span = (-inf, inf)
    ) -> None:
        self._plays, self._index, self._depth = plays, index, depth
        self._window, self._owned, self._rule = window, owned, index.parameters.windows
        self._failed: list[Candidate] = []

    def expect(self, candidates: Sequence[Candidate]) -> None:
        """Tries these, which are in the recording's time, before anything is retrieved."""
        for file_id, guess, _ in candidates:
            if self._index.track(file_id, "landmark"):
                query = self._plays.features.query(*self._window)
                candidate = Candidate(file_id, guess.delayed(-query.start_s))
                self._verify_and_track(query, Retrieved("landmark", [candidate], patience=1))

    def run(self, *, always_under: bool = False) -> None:
        """Looks under known tracks where there is a sign of another, or always if so asked."""
        known = {play.track.file_id for play in self._sure()}
        span = self._open_span()
        while span and self._search_gap(span):
            span = self._open_span()
        if sure := self._sure():
            self._search_under(sure, span, always_under or self._depth == Depth.WIDE)
        if self._index.has_several_collections:
            self._search_other_collections(known)

    def find_all(self, own_file_id: int) -> None:
        """Finds every track that shares audio with this one, however well some explain it.

        A close copy must not hide a looser one, so the search is repeated without those found.
        """
        count = -1
        while count < (count := len(self._sure())):
            whole = {play.track.file_id for play in self._sure() if not self._gaps([play])}
            query = self._plays.features.query(*self._window)
            self._search_without(whole | {own_file_id}, query, self._depth)

    def _sure(self) -> list[Play]:
        return [p for p in self._plays.all if p.is_sure and p.overlap_s(*self._window) > 0]

    def _gaps(self, plays: list[Play]) -> list[Span]:
        covered = [(play.start_s, play.end_s) for play in plays]
        return gaps(covered, self._window, self._rule.shortest_gap_s)

    def _open_span(self) -> Span | None:
        """From the first gap between sure plays to the last."""
        left = self._gaps(self._sure())
        left = [gap for gap in left if gap[1] > self._owned[0] and gap[0] < self._owned[1]]
        return (left[0][0], left[-1][1]) if left else None

    def _search_gap(self, span: Span) -> bool:
        """Says whether it stopped early, because less is left to search."""
        query, depth = self._plays.features.query(*span), self._depth
        is_short = span != self._window and query.duration_s < self._rule.rescaled_gap_s
        if is_short and depth == Depth.RESCALED:
            depth = Depth.FAR
        for retrieved in retrieve(query, self._index, depth):
            self._verify_and_track(query, retrieved)
            left = self._open_span()
            if not left or left[1] - left[0] < span[1] - span[0] - self._rule.shrunk_s:
                return True
        return False

    def _search_under(self, sure: list[Play], searched: Span | None, always: bool) -> None:
        """A known track must not hide another that plays at the same time."""
        span = self._window if always else overlaid(sure, self._plays.features.query(*self._window))
        if not span or (searched and searched[0] <= span[0] and span[1] <= searched[1]):
            return
        depth = Depth.WIDE if self._depth == Depth.WIDE else Depth.SECOND if always else Depth.FIRST
        # A track that has ended may be playing again.
        playing = {p.track.file_id for p in sure if p.end_s > span[1] - self._rule.shrunk_s}
        known = join_scores([play.scores(*span) for play in sure])
        query = self._plays.features.query(*span).beside(known.query_s, known.bins)
        self._search_without(playing, query, depth)

    def _search_other_collections(self, known: set[int]) -> None:
        """A new play in one collection must not hide another master of it in the next one."""
        while new := [play for play in self._sure() if play.track.file_id not in known]:
            known |= {play.track.file_id for play in new}
            same = self._index.parameters.verification.same_factor
            is_changed = any(abs(each - 1) > same for play in new for each in play.factors())
            depth = self._depth if is_changed else min(self._depth, Depth.SECOND)
            self._search_without(known, self._plays.features.query(*self._window), depth)

    def _search_without(self, file_ids: Collection[int], query: Query, depth: Depth) -> None:
        for retrieved in retrieve(query, self._index, depth, file_ids):
            self._verify_and_track(query, retrieved)

    def _verify_and_track(self, query: Query, retrieved: Retrieved) -> None:
        engine, candidates, patience = retrieved
        failures, parameters = Counter[int](), self._index.parameters
        for candidate in candidates:
            file_id, guess = candidate.file_id, candidate.alignment.delayed(query.start_s)
            # An engine's likeliest candidate is worth a second opinion, even if it has failed,
            # unless the track is known to play there.
            again = not failures and engine != "landmark" and not self._is_playing(file_id, guess)
            has_failed = failures[file_id] == parameters.verification.failures_per_track
            if has_failed or self._is_old(file_id, guess, again=again):
                continue
            verified = verify_candidate(query, self._index, engine, candidate, second_opinion=again)
            if verified.evidence >= parameters.tracking.tentative_share * verified.threshold:
                self._plays.track(verified, query, engine)
                self._track_copies(query, engine, candidate, again=again)
            if verified.evidence >= verified.threshold:
                # Copies of a track come next in the list, and after them only chance does.
                patience = patience if self._open_span() else 1
            else:
                failures[file_id] += 1
                alike = file_id, *self._index.copies_of(file_id)
                self._failed += [Candidate(each, guess) for each in alike]
                if failures.total() >= patience:
                    return

    def _track_copies(self, query: Query, engine: str, found: Candidate, *, again: bool) -> None:
        """Any number of collections may hold one recording, and a pass lists only a few."""
        guess = found.alignment.delayed(query.start_s)
        for file_id in self._index.copies_of(found.file_id):
            if self._index.track(file_id, engine) and not self._is_old(file_id, guess, again=again):
                copy = Candidate(file_id, found.alignment)
                verified = verify_candidate(query, self._index, engine, copy, second_opinion=again)
                if verified.evidence > 0:
                    self._plays.track(verified, query, engine)

    def _is_playing(self, file_id: int, guess: Alignment) -> bool:
        plays = self._plays.of(file_id)
        return any(p.is_accepted and p.start_s <= guess.query_s <= p.end_s for p in plays)

    def _is_old(self, file_id: int, guess: Alignment, *, again: bool) -> bool:
        """Whether a candidate, in the recording's time, would tell nothing new."""
        rule = self._index.parameters.verification

        def is_guess(other: Alignment) -> bool:
            return other.is_like(guess, rule.same_place_s, rule.same_factor)

        for play in self._plays.of(file_id):
            is_within = play.start_s <= guess.query_s <= play.end_s
            if is_within and (play.is_settled or is_guess(play.alignment_at(guess.query_s))):
                return not again
        return not again and any(each == file_id and is_guess(old) for each, old, _ in self._failed)
