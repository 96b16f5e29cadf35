"""Scans audio as it arrives: follows what is playing, and searches what that leaves unexplained."""

from collections.abc import Callable
from dataclasses import replace
from math import inf

import numpy as np

from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.audio.decoder import Decoder
from fingerprint.catalog.answers import index_of, to_match
from fingerprint.catalog.engines import Engines
from fingerprint.catalog.snapshot import Snapshot
from fingerprint.catalog.store import Store
from fingerprint.matching.candidates import Candidate
from fingerprint.matching.effort import last_turn
from fingerprint.matching.index import stream_hearing
from fingerprint.matching.play import Play
from fingerprint.matching.rivals import is_outdone
from fingerprint.matching.search import OVERLAP_S, search
from fingerprint.results import Match, Result
from fingerprint.scan.timeline import Timeline

# A play is followed back this far from where it is first seen.
KEPT_S = 90.0

_STEP_S, _WINDOW_S = 4.0, 15.0
# A little under three steps.
_HOP_S = 11.5
# A search costs the same however little is new, so a recording's last step is never a stub.
_SHORTEST_STEP_S = 0.5


def scan_stream(
    scanner: "Scanner",
    decoder: Decoder,
    progress: Callable[[float], None] | None,
    on_match: Callable[[Match], None] | None,
) -> Result:
    matches = list[Match]()

    def report(found: list[Match]) -> None:
        for match in found:
            matches.append(match)
            if on_match:
                on_match(match)

    try:
        for block in decoder:
            report(scanner.feed(block))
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

    def __init__(self, store: Store, engine: str = "auto", effort: str = "normal") -> None:
        self._store, self._engine, self._last_turn = store, engine, last_turn(effort)
        self._snapshot = store.snapshot()
        self._hearing = stream_hearing(Engines(self._snapshot.manifest, ["quad"]), KEPT_S)
        self._timeline = Timeline(self._hearing)
        self._pending, self._searched_s = np.zeros(0, np.float32), 0.0
        self._refresh()

    def feed(self, samples: Samples) -> list[Match]:
        """The plays that have come to an end."""
        # Equal steps, so that no result depends on how the audio was cut into blocks.
        count, ended = round(_STEP_S * SAMPLE_RATE), list[Match]()
        self._pending = np.concatenate((self._pending, samples))
        while len(self._pending) >= count + _SHORTEST_STEP_S * SAMPLE_RATE:
            step, self._pending = self._pending[:count], self._pending[count:]
            self._hearing.feed(step)
            self._timeline.advance()
            due_s = max(self._searched_s + _HOP_S, _WINDOW_S)
            if self._timeline.is_ending or self._hearing.end_s >= due_s:
                ended += self._search(last=False)
        return ended

    def finish(self) -> list[Match]:
        self._hearing.feed(self._pending, last=True)
        self._timeline.advance()
        return self._search(last=True)

    def _refresh(self) -> None:
        old, self._snapshot = self._snapshot, self._store.snapshot()
        self._index, self.warnings = index_of(self._snapshot, self._engine)
        if old is not self._snapshot:
            plays = self._timeline.all
            plays[:] = [p for p in plays if _is_unchanged(p.track.file_id, old, self._snapshot)]

    def _search(self, *, last: bool) -> list[Match]:
        self._refresh()
        end_s = self._hearing.end_s
        window = max(min(self._searched_s - OVERLAP_S, end_s - _WINDOW_S), 0.0), end_s
        owned = self._searched_s, inf if last else end_s - OVERLAP_S
        search(self._timeline, self._index, window, self._last_turn, owned=owned, wary=True)
        self._searched_s = end_s
        over = self._timeline.settle(everything=last)
        kept = [play for play in over if not is_outdone(play, self._timeline.all)]
        for play in kept:
            play.listed = True
        return [to_play_match(self._snapshot, play, end_s) for play in kept]


def to_play_match(snapshot: Snapshot, play: Play, recording_s: float) -> Match:
    # With a drift or a loop, the end does not follow from the start and the mean tempo.
    return replace(
        to_match(snapshot, Candidate.of(play), recording_s),
        query_end=round(play.end_s, 3),
        reference_end=round(min(max(play.last.track_s, 0.0), play.track.duration), 3),
        occurrences=[],
    )


def _is_unchanged(file_id: int, old: Snapshot, new: Snapshot) -> bool:
    """Whether the track was neither removed nor given other audio."""
    return new.holds(file_id) and new.slot(file_id).digest == old.slot(file_id).digest
