"""Gives a station's frames their wall-clock times, and cuts them into pieces.

Audio cannot arrive before it is on air, so the frames that arrive soonest tell the time best.
While frames come on time they are taken at once, and each piece corrects a little drift. A new
connection's frames, and frames that come late, are held until it is clear where they belong:

- they catch up, and so there was no gap;
- they repeat the last frames that were taken, as the burst of a reconnection does, and go on;
- they keep a steady pace, which gives their time, and what lies before that was not heard;
- they keep coming faster than real time, and their times run ahead of the wall's.

No moment is given to two pieces.
"""

import zlib
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from math import inf

from fingerprint.errors import LimitError
from tasks.monitoring.audio.frames import Frame
from tasks.monitoring.sources.arrival import Arrival

LONGEST_BURST_S = 300.0
MOST_HELD_BYTES = 32 << 20

_ON_TIME_S = 1.5
_JITTER_S = 0.5
_STEADY_S, _LONGEST_WAIT_S = 6.0, 30.0
_MOST_DRIFT = 0.02
# A timeline that is farther ahead than this has left the wall clock, and is not pulled back.
_FAR_AHEAD_S = 90.0
_LONGEST_REPEAT_S = 86_400.0
_MARK_FRAMES = 16
_FRAME_OVERHEAD_BYTES = 128


@dataclass(frozen=True)
class Bookmark:
    """Where the audio so far ends, for the next connection, which may be another node's.

    `opening` and `closing` are checksums of the connection's first frames and of the last that
    were taken, and `count` is how many frames it had given by then. `is_live` says that they
    came at the pace of the clock.
    """

    ended_at: float = 0.0
    opening: int | None = None
    closing: int | None = None
    count: int = 0
    is_live: bool = False


@dataclass(frozen=True)
class Cut:
    frames: list[Frame]
    started_at: float
    bookmark: Bookmark


@dataclass
class _Held:
    """Frames whose time is not known yet. `start` is the latest that it can be."""

    frames: deque[Frame] = field(default_factory=deque)
    seconds: float = 0.0
    size: int = 0
    start: float = inf
    since: float = inf
    steady_since: float = inf
    last_at: float = 0.0

    def arrived(self, at: float) -> None:
        if at - self.seconds < self.start - _JITTER_S or self.steady_since == inf:
            self.steady_since = at
        self.start, self.since = min(self.start, at - self.seconds), min(self.since, at)
        self.last_at = at


class Cutter:
    """For one connection. Its first piece has `first_share` of the usual length.

    `repeated_s` is how much of the connection was left out as heard before.
    """

    def __init__(self, piece_s: float, bookmark: Bookmark, first_share: float = 1.0) -> None:
        self.bookmark, self.repeated_s = bookmark, 0.0
        self._piece_s, self._before = piece_s, bookmark
        self._due_s = piece_s * first_share
        self._held = _Held()
        self._frames: list[Frame] = []
        self._start, self._seconds, self._size, self._least_late_s = bookmark.ended_at, 0.0, 0, inf
        # Whether the held frames follow the last that were taken, with nothing missing.
        self._is_joined = False
        self._is_live = bookmark.is_live
        self._opening: int | None = None
        self._arrived_count = 0
        self._last_arrived: deque[Frame] = deque(maxlen=_MARK_FRAMES)
        self._last_taken: deque[Frame] = deque(maxlen=_MARK_FRAMES)

    @property
    def has_news(self) -> bool:
        """Whether the connection has given anything that is known not to be a repeat."""
        is_first = self._before.closing is None and self._arrived_count > 0
        return is_first or bool(self._frames) or self.bookmark is not self._before

    def feed(self, arrival: Arrival) -> list[Cut]:
        cuts = self.finish() if arrival.after_gap else []
        for frame in arrival.frames:
            self._hold(frame)
        held, end = self._held, self._start + self._seconds
        if not held.frames:
            return cuts
        held.arrived(arrival.at)
        if self._is_joined and held.start - end <= _ON_TIME_S:
            self._least_late_s = min(self._least_late_s, held.start - end)
            return cuts + self._take()
        if held.seconds > LONGEST_BURST_S or held.size > MOST_HELD_BYTES:
            if self._is_behind_bookmark:
                self._drop_held()
                return cuts
            self._is_live = False
            return cuts + self._start_anew(is_fast=True)
        is_steady = (
            arrival.at - held.steady_since >= _STEADY_S
            or arrival.at - held.since >= _LONGEST_WAIT_S
        )
        # The last frames that were taken may still come, until their time is well past.
        if is_steady and not -_STEADY_S < end - arrival.at < _FAR_AHEAD_S:
            self._is_live = True
            return cuts + self._start_anew()
        return cuts

    def finish(self) -> list[Cut]:
        """All that is left, when the connection has ended."""
        cuts = self._start_anew() if self._held.frames else []
        self._is_joined = False
        return cuts + self._cut()

    @property
    def _is_replay(self) -> bool:
        return self._opening is not None and self._opening == self._before.opening

    @property
    def _is_behind_bookmark(self) -> bool:
        """For a flood of audio: a file from its start again, or a live event's whole recording."""
        if self._is_joined:
            return False
        if self._before.is_live:
            return self.repeated_s < _LONGEST_REPEAT_S
        return self._is_replay and self._arrived_count < self._before.count

    def _hold(self, frame: Frame) -> None:
        held = self._held
        held.frames.append(frame)
        held.seconds += frame.seconds
        held.size += len(frame.data) + _FRAME_OVERHEAD_BYTES
        self._arrived_count += 1
        if self._is_joined and self._opening is not None:
            return
        self._last_arrived.append(frame)
        if self._arrived_count == _MARK_FRAMES:
            self._opening = _checksum(self._last_arrived)
        if not self._is_joined and self._is_at_bookmark():
            self._drop_held()
            self._last_taken.extend(self._last_arrived)
            self._is_joined = True

    def _is_at_bookmark(self) -> bool:
        if _checksum(self._last_arrived) != self._before.closing:
            return False
        if self._is_replay:
            return self._arrived_count == self._before.count
        # One silence is like another.
        return len({frame.data for frame in self._last_arrived}) > _MARK_FRAMES // 2

    def _drop_held(self) -> None:
        self.repeated_s += self._held.seconds
        self._held = _Held()

    def _start_anew(self, *, is_fast: bool = False) -> list[Cut]:
        cuts, held = self._cut(), self._held
        start = held.since if is_fast else held.start
        if not is_fast and self._start - held.last_at < _FAR_AHEAD_S:
            while held.frames and start < self._start - _JITTER_S:
                seconds = held.frames.popleft().seconds
                start, self.repeated_s = start + seconds, self.repeated_s + seconds
        if start > self._start + _JITTER_S:
            self._start = start
        self._is_joined = True
        return cuts + self._take()

    def _take(self) -> list[Cut]:
        cuts, frames = [], self._held.frames
        while frames:
            frame = frames.popleft()
            self._frames.append(frame)
            self._last_taken.append(frame)
            self._seconds += frame.seconds
            self._size += len(frame.data) + _FRAME_OVERHEAD_BYTES
            if self._size > MOST_HELD_BYTES:
                raise LimitError(f"A piece of a stream may have {MOST_HELD_BYTES >> 20} MiB.")
            if self._seconds >= self._due_s:
                cuts += self._cut()
        self._held = _Held()
        return cuts

    def _cut(self) -> list[Cut]:
        if not self._seconds:
            return []
        late_s = self._least_late_s if abs(self._least_late_s) < _FAR_AHEAD_S else 0.0
        most_s = _MOST_DRIFT * self._seconds
        end = self._start + self._seconds + max(-most_s, min(late_s, most_s))
        count = self._arrived_count - len(self._held.frames)
        self.bookmark = Bookmark(
            end, self._opening, _checksum(self._last_taken), count, self._is_live
        )
        cut = Cut(self._frames, self._start, self.bookmark)
        self._frames, self._start, self._due_s = [], end, self._piece_s
        self._seconds, self._size, self._least_late_s = 0.0, 0, inf
        return [cut]


def _checksum(frames: Iterable[Frame]) -> int:
    """Leaves out the last frame, which the end of a connection may have cut short."""
    return zlib.crc32(b"".join([frame.data for frame in frames][:-1]))
