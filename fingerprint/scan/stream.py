"""Scans audio as it arrives: follows what is playing, and searches what that leaves unexplained."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.audio.decoder import Decoder
from fingerprint.catalog.engines import searchable
from fingerprint.catalog.snapshot import Snapshot
from fingerprint.catalog.store import Store
from fingerprint.engines.protocol import Candidate
from fingerprint.engines.quad.engine import QUERY_NEIGHBOURHOOD
from fingerprint.engines.quad.search import search_peaks
from fingerprint.matching.search import find_candidates
from fingerprint.results import Match, Result
from fingerprint.scan.following import STEP_S
from fingerprint.scan.hearing import Hearing
from fingerprint.scan.play import Play, Span, load_reference
from fingerprint.scan.report import is_believable, to_play_match
from fingerprint.scan.rivals import is_outdone
from fingerprint.scan.timeline import Timeline, delayed
from fingerprint.signal.peaks.picking import PeakPicker

# Windows overlap by enough that one of them holds a whole jingle, or most of it.
_HOP_S, _OVERLAP_S = 22.0, 3.0
_SHORTEST_STRETCH_S = 1.5
_GRID_S, _SAME_S = 0.1, 0.7
_MOST_SEARCHES = 24


def scan_stream(
    store: Store,
    decoder: Decoder,
    engine: str,
    progress: Callable[[float], None] | None,
    on_match: Callable[[Match], None] | None,
) -> Result:
    scanner, matches = Scanner(store, engine), list[Match]()

    def report(found: list[Match]) -> None:
        for match in found:
            matches.append(match)
            if on_match:
                on_match(match)

    try:
        for step in _in_steps(decoder):
            report(scanner.feed(step))
            if progress:
                progress(decoder.progress or 0.0)
    except KeyboardInterrupt:
        # Ctrl-C is how a live stream ends, and what is playing then has been played too.
        if on_match and decoder.progress is None:
            report(scanner.finish())
        raise
    report(scanner.finish())
    matches.sort(key=lambda match: (match.query_start, match.file_id))
    return Result(round(decoder.duration, 3), matches, decoder.warnings + scanner.warnings)


class Scanner:
    """Each search takes the catalog as it is then, so a stream picks up changes as it goes."""

    def __init__(self, store: Store, engine: str) -> None:
        self._store, self._engine = store, engine
        self._heard = Hearing()
        self._timeline = Timeline(self._heard, lambda each: load_reference(self._snapshot, each))
        self._searched_s = 0.0
        self._refresh()
        # Refuses an engine that the catalog lacks now, and not when the first window is full.
        find_candidates(np.zeros(0, np.float32), self._engines, lambda _: [], engine)

    def feed(self, samples: Samples) -> list[Match]:
        """The plays that have come to an end."""
        self._heard.feed(samples)
        self._timeline.advance()
        ending = any(map(self._timeline.is_over, self._timeline.open_plays))
        if not ending and self._heard.end_s - self._searched_s < _HOP_S:
            return []
        self._search_window(last=False)
        return self._to_matches(self._timeline.settle())

    def finish(self) -> list[Match]:
        self._heard.finish()
        self._timeline.advance()
        self._search_window(last=True)
        return self._to_matches(self._timeline.settle(everything=True))

    def _refresh(self) -> None:
        self._snapshot: Snapshot = self._store.snapshot()
        self._engines, self.warnings = searchable(self._snapshot, self._engine)
        plays = self._timeline.plays
        plays[:] = [play for play in plays if self._snapshot.holds(play.reference.file_id)]
        if "quad" in self._engines and not self._heard.picker:
            quad: Any = self._engines["quad"]
            self._heard.start_picking(PeakPicker(QUERY_NEIGHBOURHOOD, quad.neighbourhood))

    def _search_window(self, *, last: bool) -> None:
        self._refresh()
        window = max(0.0, self._searched_s - _OVERLAP_S), self._heard.end_s
        for engine in self._engines:
            if self._engine in ("auto", engine):
                self._search_with(engine, window, last)
        self._searched_s = window[1]

    def _search_with(self, engine: str, window: Span, last: bool) -> None:
        """An engine names each track once, so what a search leaves over is searched again."""
        tried: list[Span] = []
        trusted: list[Span] = []
        # A second track may play under a known one, and quads find that at little cost.
        wanted = [window] if engine == "quad" else []
        for _ in range(_MOST_SEARCHES):
            stretches = (*wanted, *self._unexplained(window, trusted, last))
            fresh = [each for each in stretches if not any(_same(each, old) for old in tried)]
            if not fresh:
                return
            tried.append(fresh[0])
            found = self._search(engine, *fresh[0])
            spans = [(max(s.query_start, window[0]), min(s.query_end, window[1])) for s in found]
            for seen, span in zip(found, spans, strict=True):
                if not self._timeline.take(seen, engine):
                    trusted.append(span)
            # Where tracks were seen in different places, one may hide a repeat of another.
            if len(places := _united(spans)) > 1:
                wanted += [each for each in places if each[1] - each[0] >= _SHORTEST_STRETCH_S]

    def _unexplained(self, window: Span, trusted: list[Span], last: bool) -> list[Span]:
        moments = np.append(np.arange(*window, _GRID_S), window[1])
        explained = self._timeline.is_clear_at(moments)
        for start_s, end_s in trusted:
            explained |= (moments >= start_s) & (moments <= end_s)
        changes = np.flatnonzero(np.diff(explained, prepend=True, append=True))
        stretches = zip(moments[changes[::2]], moments[changes[1::2] - 1], strict=True)
        return [
            (float(start_s), float(end_s))
            for start_s, end_s in stretches
            if (end_s - start_s >= _SHORTEST_STRETCH_S or (start_s, end_s) == window)
            # The window before has had this stretch, or the next will have it.
            and end_s > self._searched_s
            and (last or start_s < window[1] - _OVERLAP_S)
        ]

    def _search(self, engine: str, start_s: float, end_s: float) -> list[Candidate]:
        tables = self._snapshot.tables(engine)
        if engine == "quad":
            found = search_peaks(self._heard.query(start_s, end_s), tables)
        else:
            found = self._engines[engine].search(self._heard.samples(start_s, end_s), tables)
        return [delayed(each, start_s) for each in found]

    def _to_matches(self, plays: list[Play]) -> list[Match]:
        kept = (play for play in plays if not is_outdone(play, self._timeline.plays))
        matches = {play: to_play_match(self._snapshot, play, self._heard.end_s) for play in kept}
        return [match for play, match in matches.items() if is_believable(play, match)]


def _same(one: Span, other: Span) -> bool:
    return abs(one[0] - other[0]) < _SAME_S and abs(one[1] - other[1]) < _SAME_S


def _united(spans: list[Span]) -> list[Span]:
    """Spans that overlap by more than a moment become one."""
    places: list[Span] = []
    for start_s, end_s in sorted(spans):
        if places and start_s < places[-1][1] - _SAME_S:
            places[-1] = places[-1][0], max(places[-1][1], end_s)
        else:
            places.append((start_s, end_s))
    return places


def _in_steps(blocks: Iterable[Samples]) -> Iterator[Samples]:
    """The same audio in equal steps, so that no result depends on how it was cut into blocks."""
    count, pending = round(STEP_S * SAMPLE_RATE), np.zeros(0, np.float32)
    for block in blocks:
        pending = np.concatenate((pending, block))
        while len(pending) >= count:
            yield pending[:count]
            pending = pending[count:]
    yield pending
