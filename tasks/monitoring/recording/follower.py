"""Turns what happens on a station's connections into pieces and marks, in their order.

It has no thread and reads no clock, so the same code runs on a simulated one.
"""

import random
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from fingerprint.errors import LimitError
from tasks.moments import to_ms
from tasks.monitoring.audio.frames import pack
from tasks.monitoring.history.leases import Lease
from tasks.monitoring.history.marks import Mark
from tasks.monitoring.history.pieces import Piece
from tasks.monitoring.recording.cutter import Bookmark, Cut, Cutter
from tasks.monitoring.sources.arrival import Arrival

NOTABLE_S = 5.0
"""A stream that loses this much audio goes down, so that an event tells of it."""

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.5, 30.0
_LONGEST_REPLAY_PAUSE_S = 3600.0
_GOLDEN_RATIO = 0.618_034
_HEALTHY_S = 10.0
_MOST_SHORT_CONNECTIONS = 4
# A connection that keeps losing audio is down until it has lost too little within this time.
_UNSTEADY_S = 60.0
_UNSTEADY = "The station sends its audio too slowly, or keeps leaving some out."


@dataclass(frozen=True)
class Recorded:
    piece: Piece
    data: bytes
    bookmark: Bookmark


def pause_s(failures: int, repeated_s: float) -> float:
    """How long to wait after so many short connections in a row.

    If the address is a file that only repeats itself, a longer file gets a longer pause.
    """
    backed_off_s = min(_FIRST_PAUSE_S * 2 ** min(failures, 16), _LONGEST_PAUSE_S)
    return random.uniform(0.7, 1) * max(backed_off_s, min(repeated_s / 4, _LONGEST_REPLAY_PAUSE_S))


class Follower:
    """For each connection, call `connect`, `take` for each arrival, and `disconnect`.

    `put` is given the pieces and the marks. `mark` is the last mark that it was given.
    """

    def __init__(
        self, lease: Lease, piece_s: float, put: Callable[[Recorded | Mark], None]
    ) -> None:
        self._lease, self._piece_s, self._put = lease, piece_s, put
        self.mark: Mark | None = None
        self._bookmark, self._number = Bookmark(**lease.bookmark), lease.last_piece
        self._failures, self._last_error, self._lapse_ended_at = 0, "", 0.0
        # The end and the length of each recent gap in the present connection.
        self._gaps: deque[tuple[float, float]] = deque()
        self.connect(0.0)

    def connect(self, now: float) -> None:
        # Streams that start together must not all hand the workers a piece at the same moment.
        first_share = max(0.05, self._lease.stream_id * _GOLDEN_RATIO % 1)
        added_at = self._lease.created_ms / 1000
        self._cutter = Cutter(self._piece_s, self._bookmark, first_share, added_at)
        self._began_at, self._has_arrivals, self._is_hearing = now, False, False
        self._gaps.clear()

    def take(self, arrival: Arrival, now: float) -> None:
        cutter, self._has_arrivals = self._cutter, True
        ended_at, resumed_at = cutter.ended_at, cutter.resumed_at
        cuts = cutter.feed(arrival, now)
        if not self._is_hearing:
            if cutter.has_news:
                self._begin_hearing(min(now, cutter.resumed_at or now))
        elif resumed_at and cutter.resumed_at and cutter.resumed_at > max(ended_at, resumed_at):
            self._note_gap(ended_at, cutter.resumed_at, now)
        elif self._gaps and not self._is_unsteady(now):
            self._set_mark(now, None)
        self._put_cuts(cuts)

    def disconnect(self, now: float, error: str, *, has_stalled: bool = False) -> float:
        """The connection has failed or ended. Returns how long to wait before the next one."""
        cutter = self._cutter
        self.flush()
        is_healthy = cutter.has_news and now - self._began_at >= _HEALTHY_S
        self._failures = 0 if is_healthy else self._failures + 1
        # A connection that has just worked is made again before the stream counts as down.
        is_down = has_stalled or not cutter.has_news or self._failures >= _MOST_SHORT_CONNECTIONS
        had_audio = self._has_arrivals or (self.mark and self.mark.cause == "stalled")
        self._set_mark(
            min(now, cutter.ended_at) if cutter.has_news else self._began_at,
            "stalled" if has_stalled and had_audio else "unreachable",
            error if is_down else None,
        )
        self._is_hearing, self._last_error = False, error
        return pause_s(self._failures, 0 if cutter.has_news else cutter.repeated_s)

    def flush(self) -> None:
        """Hands in the audio that is left, when the connection or the recorder stops."""
        with suppress(LimitError):
            self._put_cuts(self._cutter.finish())

    def note_lapse(self, began_at: float, ended_at: float, error: str) -> None:
        """The recorder itself did not read in this time, so a gap in it is not the station's."""
        before, audio_ended_at = self.mark, self._cutter.ended_at
        if before is None or audio_ended_at >= ended_at:
            return
        is_notable = ended_at - began_at >= NOTABLE_S
        since = min(began_at, audio_ended_at) if self._is_hearing else began_at
        self._set_mark(since, "not-recorded", error if is_notable else before.error)
        self._set_mark(ended_at, before.cause, before.error)
        self._lapse_ended_at = ended_at

    def _begin_hearing(self, at: float) -> None:
        last, self._is_hearing = self.mark, True
        if last and last.cause and not last.error and at - last.at_ms / 1000 >= NOTABLE_S:
            self._set_mark(at, last.cause, self._last_error)
        self._set_mark(at, None)

    def _note_gap(self, began_at: float, ended_at: float, now: float) -> None:
        began_at = max(began_at, self._lapse_ended_at)
        # The gaps of a recording that is read ahead of the clock are no news about the station.
        if began_at >= ended_at or ended_at > now:
            return
        self._gaps.append((ended_at, ended_at - began_at))
        lasting = _UNSTEADY if self._is_unsteady(now) else None
        single = f"The station left out {ended_at - began_at:.0f} seconds of audio."
        is_notable = ended_at - began_at >= NOTABLE_S
        self._set_mark(began_at, "stalled", lasting or (single if is_notable else None))
        self._set_mark(ended_at, None, lasting)

    def _is_unsteady(self, now: float) -> bool:
        while self._gaps and self._gaps[0][0] < now - _UNSTEADY_S:
            self._gaps.popleft()
        return len(self._gaps) > 1 and sum(seconds for _, seconds in self._gaps) >= NOTABLE_S

    def _set_mark(self, at: float, cause: str | None, error: str | None = None) -> None:
        last = self.mark
        if last is None or (last.cause, last.error) != (cause, error):
            mark = Mark(max(to_ms(at), last.at_ms if last else 0), cause, error)
            self._put(mark)
            self.mark = mark

    def _put_cuts(self, cuts: list[Cut]) -> None:
        for cut in cuts:
            self._bookmark, self._number = cut.bookmark, self._number + 1
            times = to_ms(cut.started_at), to_ms(cut.bookmark.ended_at)
            piece = Piece(self._lease.stream_id, self._number, *times)
            self._put(Recorded(piece, pack(cut.frames), cut.bookmark))
