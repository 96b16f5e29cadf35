"""A seeded station: what it airs in a day, what goes wrong, and what a connection to it gets.

There is no sound. A frame's bytes are its number, from which a scan knows what was on air. The
calm hours between incidents are a few very long frames, which keeps a day cheap.
"""

import random
from bisect import bisect_right
from collections.abc import Iterator
from math import exp, log
from typing import NamedTuple

from tasks.monitoring.audio.frames import Coding, Frame

DAY_S = 86_400.0
FRAME_S = 0.5
STALL_S = 15.0

OURS = ("pause", "restart", "kill", "freeze")
_LOSING = ("off-air", "hang", "off-air-then-pause")
_INCIDENTS = (*OURS, *_LOSING, "silence", "delay", "rush")
_CODING = Coding("mp3", 44_100, 2)
_BEFORE_S, _AFTER_S, _LONGEST_FRAME_S = 40, 90, 7200
_RUSH_S, _RUSH_SPEED = 25, 20
_HLS_LOOK_BACK_S = 60


class Span(NamedTuple):
    what: str
    start: float
    end: float


class Delivery(NamedTuple):
    """Frames that reach the recorder at `now`, as an `Arrival` describes them."""

    now: float
    frames: list[Frame]
    at: float
    missing_s: float | None = None


class Ending(NamedTuple):
    now: float
    has_stalled: bool = False


class _Unit(NamedTuple):
    """What the station sends at once: a frame, or an HLS segment. It is on its way by `sent_at`."""

    frames: list[Frame]
    start: float
    end: float
    sent_at: float
    is_calm: bool


class SimulatedStation:
    """All times are true ones, in seconds since 1970. `aired` has each frame's, by its number."""

    def __init__(self, seed: int, start: float, incidents: int) -> None:
        self._random = rng = random.Random(seed)
        self.is_hls = rng.random() < 0.4
        self._unit_s = rng.choice([2, 4, 6]) if self.is_hls else FRAME_S
        self._burst_s = _HLS_LOOK_BACK_S if self.is_hls else rng.choice([0, 4, 16, 64, 400])
        self._pace = 1 + rng.uniform(-1e-4, 1e-4)
        self._jitter_s = rng.choice([0.05, 0.3, 1.0])
        self._late_share = rng.choice([0, 0.1, 0.3]) if self.is_hls else 0
        self.aired: list[Span] = []
        self.incidents: list[Span] = []
        self.songs: list[Span] = []
        self._units: list[_Unit] = []
        self._now = start - 420
        self._air(420 + _AFTER_S)
        for number in range(incidents):
            self._air_calmly(start + (number + rng.uniform(0.1, 0.7)) * DAY_S / incidents)
            self._air_incident(rng.choice(_INCIDENTS))
        self._air_calmly(start + DAY_S - _BEFORE_S)
        self._air(2 * _BEFORE_S + _AFTER_S)
        self._sent = [each.sent_at for each in self._units]

    def connection(self, now: float) -> Iterator[Delivery | Ending]:
        """What a connection that is made now gets, up to its end."""
        if fault := self._fault_between(now, now):
            yield Ending(now + STALL_S, True) if fault.what == "hang" else Ending(now + 0.05)
            return
        index = bisect_right(self._sent, now)
        if self.is_hls:
            # A listing's age is unknown, so its segments are fetched once it has grown.
            now, index = self._units[index].sent_at, index + 1
        now += 0.05
        yield from self._burst(index, now)
        last_end = self._units[index - 1].end
        for unit in self._units[index:]:
            fault = self._fault_between(now, unit.start) if unit.start > last_end else None
            if fault and fault.what != "hang":
                yield Ending(max(now, fault.start))
                return
            if fault and unit.sent_at - now > STALL_S:
                yield Ending(now + STALL_S, True)
                return
            now = max(now, unit.sent_at)
            is_segment = self.is_hls and not unit.is_calm
            yield Delivery(now, unit.frames, now, unit.start - last_end if is_segment else None)
            last_end = unit.end

    def _burst(self, index: int, now: float) -> Iterator[Delivery]:
        """An HLS playlist still lists what aired before a fault. Icecast's buffer has lost it."""
        units: list[_Unit] = []
        for unit in reversed(self._units[:index]):
            is_cut_off = not self.is_hls and self._fault_between(unit.end, now)
            if unit.is_calm or is_cut_off or (len(units) + 1) * self._unit_s > self._burst_s:
                break
            units.append(unit)
        for later, unit in reversed(list(enumerate(units))):
            at = now - later * self._unit_s if self.is_hls else now
            is_next = later + 1 < len(units) and units[later + 1].end == unit.start
            yield Delivery(now, unit.frames, at, 0.0 if self.is_hls and is_next else None)

    def _fault_between(self, first: float, last: float) -> Span | None:
        faults = (each for each in self.incidents if each.what in _LOSING)
        return next((each for each in faults if each.start <= last and first <= each.end), None)

    def _air_incident(self, what: str) -> None:
        """A song plays through most incidents, and another one follows."""
        rng, song_start = self._random, self._now + _BEFORE_S / 2
        self._air(_BEFORE_S)
        start, length_s = self._now, exp(rng.uniform(log(5), log(600)))
        if what in _LOSING:
            self._now += -(-length_s // self._unit_s) * self._unit_s
        elif what == "delay":
            length_s = rng.uniform(2, STALL_S - 4)
            self._air(length_s, held_until=start + length_s)
        elif what == "rush":
            self._air(_RUSH_S, speed=1 if self.is_hls else _RUSH_SPEED)
        else:
            self._air(length_s + 1)
        self.incidents.append(Span(what, start, end := self._now))
        self._air(_AFTER_S)
        if what not in ("silence", "rush"):
            self.songs.append(Span(f"song {len(self.songs) + 1}", song_start, end + 50))
        self.songs.append(Span(f"song {len(self.songs) + 1}", end + 55, end + 70))

    def _air(self, seconds: float, held_until: float = 0.0, speed: int = 1) -> None:
        """At a higher `speed`, the station adds frames that have no time of their own."""
        rng = self._random
        for _ in range(round(seconds / self._unit_s) or 1):
            start, count = self._now, round(self._unit_s / FRAME_S)
            frames = [self._frame(FRAME_S) for _ in range(count)]
            extra = [
                Frame(_CODING, b"-%d" % rng.getrandbits(30), FRAME_S) for _ in range(speed - 1)
            ]
            late_s = rng.random() * self._jitter_s + 3 * (rng.random() < self._late_share)
            self._send(extra + frames, start, max(self._now + late_s, held_until), is_calm=False)

    def _air_calmly(self, until: float) -> None:
        while until - self._now > _AFTER_S:
            start, frames = self._now, [self._frame(min(until - self._now, _LONGEST_FRAME_S))]
            self._send(frames, start, self._now, is_calm=True)

    def _frame(self, seconds: float) -> Frame:
        start, self._now = self._now, self._now + seconds * self._pace
        self.aired.append(Span("", start, self._now))
        return Frame(_CODING, b"%d" % (len(self.aired) - 1), seconds)

    def _send(self, frames: list[Frame], start: float, sent_at: float, *, is_calm: bool) -> None:
        in_order = max(sent_at, self._units[-1].sent_at) if self._units else sent_at
        self._units.append(_Unit(frames, start, self._now, in_order, is_calm))
