"""Searches one window of a recording: the engines propose in turn, until it is explained."""

from collections import Counter
from collections.abc import Collection
from math import inf

from fingerprint.engines.protocol import Attempt, Turn
from fingerprint.matching.index import Index
from fingerprint.matching.leftovers import gaps, overlaid
from fingerprint.matching.play import Play
from fingerprint.matching.plays import Plays, are_alike
from fingerprint.matching.sighting import Span, examine
from fingerprint.signal.alignment import Alignment
from fingerprint.signal.query import Query

# Windows overlap by enough that one of them holds a whole jingle, or most of it.
OVERLAP_S = 3.0

# So many of one track's proposals may fail in an attempt.
_FAILURES_PER_TRACK = 2
# A sighting with this share of the bar is followed, since evidence adds up over a play.
_TENTATIVE = 0.45
# The search starts over once what is left of the window has shrunk by this much.
_SHRUNK_S = 1.5
# A gap this short between plays is not worth the search at every speed.
_SHORT_GAP_S = 3.0


def search(
    plays: Plays,
    index: Index,
    window: Span,
    last: Turn,
    *,
    owned: Span = (-inf, inf),
    wary: bool = False,
) -> None:
    """Adds what plays in `window`, making the attempts up to the turn `last`.

    A gap between plays that lies wholly outside `owned` is left to a neighbouring window. A track
    over another is looked for where there is a sign of one, or everywhere if `wary`.
    """
    _Search(plays, index, window, last, owned).run(wary or last == Turn.WIDE)


def search_all(plays: Plays, index: Index, window: Span, own_file_id: int) -> None:
    """Adds every other track that shares audio with a track, however well some explain it."""
    _Search(plays, index, window, Turn.FAR, window).exhaust({own_file_id})


class _Search:
    def __init__(self, plays: Plays, index: Index, window: Span, last: Turn, owned: Span) -> None:
        self._plays, self._index, self._last = plays, index, last
        self._window, self._owned = window, owned
        self._failed: list[tuple[int, Alignment]] = []

    def run(self, wary: bool) -> None:
        span = self._open_span()
        while span and self._explore(span):
            span = self._open_span()
        if sure := self._sure():
            self._search_under(sure, span, wary)

    def _search_under(self, sure: list[Play], searched: Span | None, wary: bool) -> None:
        """A known track must not hide another that plays over it."""
        span = self._window if wary else overlaid(sure, self._plays.hearing.query(*self._window))
        if not span or (searched and searched[0] <= span[0] and span[1] <= searched[1]):
            return
        last = Turn.WIDE if self._last == Turn.WIDE else Turn.SECOND if wary else Turn.FIRST
        # One that has ended may be playing again.
        playing = {play.track.file_id for play in sure if play.end_s > span[1] - _SHRUNK_S}
        self._search_beside(span, last, playing)

    def exhaust(self, without: set[int]) -> None:
        """A close copy must not hide a looser one, so each find is set aside in its turn."""
        count = -1
        while count < (count := len(self._sure())):
            whole = (play for play in self._sure() if not self._gaps([play]))
            playing = without | {play.track.file_id for play in whole}
            self._search_beside(self._window, self._last, playing)

    def _sure(self) -> list[Play]:
        return [p for p in self._plays.all if p.is_sure and p.overlap_s(*self._window) > 0]

    def _gaps(self, plays: list[Play]) -> list[Span]:
        return gaps([(play.start_s, play.end_s) for play in plays], self._window)

    def _open_span(self) -> Span | None:
        """From the first gap between sure plays to the last."""
        left = self._gaps(self._sure())
        left = [gap for gap in left if gap[1] > self._owned[0] and gap[0] < self._owned[1]]
        return (left[0][0], left[-1][1]) if left else None

    def _explore(self, span: Span) -> bool:
        """Says whether it stopped early, because less is left to search."""
        query, last = self._plays.hearing.query(*span), self._last
        if span != self._window and query.duration_s < _SHORT_GAP_S and last < Turn.WIDE:
            last = Turn.FAR
        for engine, attempt in self._index.attempts(query, last):
            self._consider(query, engine, attempt)
            left = self._open_span()
            if not left or left[1] - left[0] < span[1] - span[0] - _SHRUNK_S:
                return True
        return False

    def _search_beside(self, span: Span, last: Turn, playing: Collection[int]) -> None:
        query = self._plays.hearing.query(*span)
        for engine, attempt in self._index.attempts(query, last, playing):
            self._consider(query, engine, attempt)

    def _consider(self, query: Query, engine: str, attempt: Attempt) -> None:
        failures, patience = Counter[int](), attempt.patience
        for proposal in attempt.run():
            file_id, guess = proposal
            # An engine's likeliest proposal is worth a second opinion, even if it has been seen.
            is_likeliest = not failures and engine != "landmark"
            if failures[file_id] == _FAILURES_PER_TRACK:
                continue
            if self._is_old(file_id, guess.delayed(query.start_s), again=is_likeliest):
                continue
            seen, bar = examine(query, self._index, engine, proposal, twice=is_likeliest)
            if seen.evidence >= _TENTATIVE * bar:
                self._plays.take(seen, query, engine, self._index.duration_s)
            if seen.evidence >= bar:
                # Copies of a track come next in the list, and after them only chance does.
                patience = patience if self._open_span() else 1
            else:
                failures[file_id] += 1
                self._failed.append((file_id, guess.delayed(query.start_s)))
                if failures.total() >= patience:
                    return

    def _is_old(self, file_id: int, guess: Alignment, *, again: bool) -> bool:
        """`again` gives a proposal that has failed another chance."""
        if (play := self._plays.holding(file_id, guess)) and (play.is_believed or not again):
            return True
        failed = (old for each, old in self._failed if each == file_id)
        return not again and any(are_alike(old, guess) for old in failed)
