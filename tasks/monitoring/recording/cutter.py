"""Gives a station's frames their wall-clock times, and cuts them into pieces.

Audio cannot arrive before it is on air, so the frames that arrive soonest tell the time best.
While frames come on time they are taken at once, and each piece corrects a little drift. A new
connection's frames, and frames that come late or early, are held until one of these happens:

- They are on time again, so there was no gap.
- They repeat the last frames that were taken, as the burst of a reconnection does, and go on.
- They keep a steady pace, which gives their time. What lies before them was not heard, and those
  whose time is already taken are left out.
- They keep coming faster than real time, as a file does, and their times run ahead of the clock.
  If such a source settles to a steady pace after all, its times return to the clock.
"""

import zlib
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from math import inf

from fingerprint.errors import LimitError
from tasks.monitoring.audio.frames import Frame
from tasks.monitoring.sources.arrival import Arrival

LONGEST_BURST_S = 900.0
MOST_HELD_BYTES = 32 << 20

_ON_TIME_S = 1.5
# An HLS server may list a segment of 6 s up to 3 s late, and polling adds to that.
_SEGMENT_ON_TIME_S = 4.5
# Segments that are this late say nothing about the station's clock, since listings are polled.
_POLLING_S = 1.0
_JITTER_S = 0.5
_STEADY_S = 6.0
# Frames that have gained on the clock for this long are no burst, but a fast source.
_LONGEST_GAIN_S = 60.0
# A fast source has settled when its lead over the clock has stayed within this range for so long.
_SETTLED_RANGE_S, _SETTLED_S = 5.0, 20.0
_MOST_DRIFT = 0.02
# Times that are farther ahead than this have left the clock, and return to it in one step.
_FAR_AHEAD_S = 15.0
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
    """Frames whose time is not known yet. `start` is the latest that it can be.

    They have come from `since` to `last_at`, and have not gained on the clock after `steady_since`.
    """

    frames: deque[Frame] = field(default_factory=deque)
    seconds: float = 0.0
    size: int = 0
    start: float = inf
    since: float = inf
    last_at: float = 0.0
    steady_since: float = inf
    steady_start: float = inf

    def arrived(self, at: float, now: float) -> None:
        self.start, self.since = min(self.start, at - self.seconds), min(self.since, now)
        self.last_at = now
        if self.start < self.steady_start - _JITTER_S:
            self.steady_since, self.steady_start = now, self.start


class Cutter:
    """For one connection. Its first piece has `first_share` of the usual length.

    What a live station repeats from before `added_at` is left out. `repeated_s` is how much of the
    connection was left out, and `resumed_at` is where its audio last began after a gap.
    """

    def __init__(
        self, piece_s: float, bookmark: Bookmark, first_share: float = 1.0, added_at: float = 0.0
    ) -> None:
        self.bookmark, self.repeated_s = bookmark, 0.0
        self.resumed_at: float | None = None
        self._piece_s, self._before, self._added_at = piece_s, bookmark, added_at
        self._due_s = piece_s * first_share
        self._held = _Held()
        self._frames: list[Frame] = []
        self._start, self._seconds, self._size, self._least_late_s = bookmark.ended_at, 0.0, 0, inf
        # Whether the held frames follow the last that were taken, with nothing missing.
        self._is_joined = False
        # Whether frames have come at a steady pace, after the end of those that were taken.
        self._has_gone_on = False
        self._is_live, self._is_segmented = bookmark.is_live, False
        # While the source is faster than real time: a moment, and its lead over the clock then.
        self._lead: tuple[float, float] | None = None
        self._opening: int | None = None
        self._arrived_count = 0
        self._last_arrived: deque[Frame] = deque(maxlen=_MARK_FRAMES)
        self._last_taken: deque[Frame] = deque(maxlen=_MARK_FRAMES)

    @property
    def has_news(self) -> bool:
        """Whether the connection has given anything that is known not to be a repeat."""
        is_first = self._before.closing is None and self._arrived_count > 0
        has_taken = bool(self._frames) or self.bookmark is not self._before
        return is_first or has_taken or self._has_gone_on

    @property
    def ended_at(self) -> float:
        """The end of the audio that has been given its time."""
        return self._start + self._seconds

    def feed(self, arrival: Arrival, now: float) -> list[Cut]:
        """`now` is later than `arrival.at` for the older segments of a playlist."""
        cuts = self._skip(arrival.missing_s) if arrival.missing_s else []
        for frame in arrival.frames:
            self._hold(frame)
        held = self._held
        if not held.frames:
            return cuts
        self._is_segmented |= arrival.missing_s is not None
        on_time_s = _SEGMENT_ON_TIME_S if self._is_segmented else _ON_TIME_S
        held.arrived(arrival.at, now)
        late_s = held.start - self.ended_at
        if self._lead:
            self._watch_lead(now, -late_s)
        if self._is_joined and late_s <= on_time_s:
            if self._lead:
                return cuts + self._take()
            if late_s >= -on_time_s:
                self._least_late_s = min(self._least_late_s, late_s)
                return cuts + self._take()
        return cuts + self._place_held(now)

    def finish(self) -> list[Cut]:
        """All that is left, when the connection has ended."""
        return self._place_rest() + self._cut()

    def _skip(self, missing_s: float) -> list[Cut]:
        """The source has said how much is missing, so the audio after it has its time already."""
        cuts = self.finish()
        if self._is_joined:
            self.resumed_at = self._start = self._start + missing_s
        return cuts

    def _place_held(self, now: float) -> list[Cut]:
        """Takes the held frames if their time has become clear."""
        held = self._held
        is_flood = held.seconds > LONGEST_BURST_S or held.size > MOST_HELD_BYTES
        if is_flood and self._is_behind_bookmark:
            self._drop_held()
            return []
        if is_flood or held.steady_since - held.since > _LONGEST_GAIN_S:
            self._is_live, self._lead = False, (now, inf)
            return self._take_from(self.ended_at if self._is_joined else held.since)
        steady_s, ahead_s = now - held.steady_since, self.ended_at - now
        # The last frames that were taken may still come, until their time is well past.
        if steady_s < _STEADY_S or (not self._is_joined and -_STEADY_S < ahead_s < _FAR_AHEAD_S):
            return []
        self._has_gone_on = True
        # HLS allows a few late segments in a row, so it takes more of them to tell the time.
        if self._is_segmented and steady_s < self._piece_s:
            return []
        self._is_live, self._lead = True, None
        if ahead_s < _FAR_AHEAD_S:
            return self._take_from(self._leave_out_before(max(self.ended_at, self._added_at)))
        cuts = self._cut()
        self.resumed_at = self._start = self._leave_out_before(held.since)
        return cuts + self._take_from(self._start)

    def _place_rest(self) -> list[Cut]:
        """Takes the held frames although no more will come to tell their time."""
        held, end = self._held, self.ended_at
        if not held.frames:
            return []
        came_at_once = held.seconds > 2 * (held.last_at - held.since)
        # A backlog follows on from the audio before it, and so do late segments and a file's rest.
        is_backlog = came_at_once and (held.start > end or not self._is_live)
        follows_on = self._is_joined and (is_backlog or (self._is_segmented and held.start > end))
        if follows_on or end - held.last_at >= _FAR_AHEAD_S:
            return self._take_from(end)
        return self._take_from(self._leave_out_before(end))

    def _watch_lead(self, now: float, lead_s: float) -> None:
        since, earlier_s = self._lead or (now, inf)
        if abs(lead_s - earlier_s) > _SETTLED_RANGE_S:
            self._lead = now, lead_s
        elif now - since >= _SETTLED_S:
            self._lead = None

    @property
    def _is_replay(self) -> bool:
        return self._opening is not None and self._opening == self._before.opening

    @property
    def _is_behind_bookmark(self) -> bool:
        """Whether a flood of audio is old, as when a file or a live event restarts from the top."""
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
        # Frames of silence are all alike, so their checksum would prove nothing.
        return len({frame.data for frame in self._last_arrived}) > _MARK_FRAMES // 2

    def _drop_held(self) -> None:
        self.repeated_s += self._held.seconds
        self._held = _Held()

    def _leave_out_before(self, earliest: float) -> float:
        """Drops the held frames that were on air before then, and gives the time of the rest."""
        frames, start = self._held.frames, self._held.start
        while frames and start < earliest - _JITTER_S:
            seconds = frames.popleft().seconds
            start, self.repeated_s = start + seconds, self.repeated_s + seconds
        return max(start, earliest)

    def _take_from(self, start: float) -> list[Cut]:
        cuts = []
        if start > self.ended_at + _ON_TIME_S:
            cuts = self._cut()
            self.resumed_at = self._start = max(start, self._start)
        self._is_joined = True
        return cuts + self._take()

    def _take(self) -> list[Cut]:
        cuts, frames = [], self._held.frames
        self.resumed_at = self.resumed_at or self._start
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
        late_s = 0.0 if self._least_late_s == inf else self._least_late_s
        if self._is_segmented and late_s > 0:
            late_s = max(0.0, late_s - _POLLING_S)
        most_s = _MOST_DRIFT * self._seconds
        end = self.ended_at + max(-most_s, min(late_s, most_s))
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
