"""Follows a simulated station with the real follower, cutter and history. Only scans are faked."""

from collections.abc import Iterator
from dataclasses import asdict
from itertools import groupby

from benchmarks.service.monitoring.simulation.station import (
    DAY_S,
    OURS,
    Ending,
    SimulatedStation,
    Span,
)
from fingerprint import Match
from tasks.monitoring.audio.frames import seconds_of, unpack
from tasks.monitoring.history import leases, pieces, streams
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.marks import Mark
from tasks.monitoring.history.timeline import Findings, record_findings, settle_quiet_streams
from tasks.monitoring.recording.follower import Follower, Recorded
from tasks.monitoring.sources.arrival import Arrival
from tasks.settings import MonitoringSettings

SETTINGS = MonitoringSettings.model_validate({"allowed_networks": "127.0.0.1", "silence_s": 4})

# A frozen recorder's socket holds this much, and then the station hangs up.
_BACKLOG_S = 8.0
_CAUSES = {"off-air": "unreachable", "hang": "stalled", "pause": "paused"}


class Clock:
    """Stands in for the module `time` in `tasks.moments`. `now` is in seconds since 1970."""

    def __init__(self, now: float) -> None:
        self.now = now

    def time(self) -> float:
        return self.now


class SimulatedService:
    """`received` has the numbers of the frames that reached a recorder and did not die with it.

    `blame` says from when on missing audio has which true cause.
    """

    def __init__(self, database: Database, clock: Clock, station: SimulatedStation) -> None:
        self._database, self._clock, self._station = database, clock, station
        self.began_at, url = clock.now, "http://127.0.0.1:9/never-called"
        self.stream_id = streams.add_stream(database, url, SETTINGS.allowed_networks)["id"]
        self.received: set[int] = set()
        self.blame: list[tuple[float, str]] = []
        self._last_stored = 0
        self._frozen_at = 0.0
        self._take_up()

    def run_day(self) -> None:
        for what, start, end in self._station.incidents:
            if what in OURS:
                self._blame(start - 35, what)
                self._follow(start)
                self._interrupt(what, end)
            elif what == "off-air-then-pause":
                self._blame(start - 35, "off-air")
                self._follow(start + (end - start) * 0.6)
                self._blame(self._clock.now, "pause")
                self._interrupt("pause", end)
            else:
                self._blame(start - 35, what)
        self._follow(self.began_at + DAY_S)
        self._follower.flush()
        streams.remove_stream(self._database, self.stream_id)
        leases.release(self._database, self._lease)

    def _blame(self, at: float, what: str) -> None:
        self.blame.append((at, _CAUSES.get(what, "not-recorded")))

    def _interrupt(self, what: str, until: float) -> None:
        database, clock = self._database, self._clock
        if what == "freeze":
            self._frozen_at, clock.now = clock.now, until
            self._follower.note_lapse(self._frozen_at, until, "The recorder stood still.")
            return
        if what == "pause":
            streams.change_stream(database, self.stream_id, paused=True)
        if what == "kill":
            self.received = {number for number in self.received if number <= self._last_stored}
            until = max(until, clock.now + SETTINGS.stream_lease_s + 0.1)
        else:
            self._follower.flush()
            leases.release(database, self._lease)
        clock.now = until
        settle_quiet_streams(database, SETTINGS)
        streams.change_stream(database, self.stream_id, paused=False)
        self._take_up()

    def _take_up(self) -> None:
        self._clock.now += 0.5
        (self._lease,) = leases.claim(self._database, 1, SETTINGS.stream_lease_s)
        self._follower = Follower(self._lease, SETTINGS.stream_piece_s, self._store)
        self._steps = self._connect_again_and_again()
        self._due_at = self._clock.now

    def _follow(self, until: float) -> None:
        while self._due_at <= until:
            self._clock.now = max(self._clock.now, self._due_at)
            self._due_at = next(self._steps)
        self._clock.now = until
        leases.renew(self._database, [self._lease], SETTINGS.stream_lease_s)

    def _connect_again_and_again(self) -> Iterator[float]:
        """Does what a station's thread does, and yields each moment that it waits for."""
        clock, follower = self._clock, self._follower
        while True:
            follower.connect(clock.now)
            for event in self._station.connection(clock.now):
                yield event.now
                is_overdue = event.now < clock.now
                backlog_s = 0 if self._station.is_hls else _BACKLOG_S
                has_overflowed = is_overdue and event.now > self._frozen_at + backlog_s
                if isinstance(event, Ending) or has_overflowed:
                    break
                self.received.update(int(frame.data) for frame in event.frames)
                at = clock.now if is_overdue else event.at
                follower.take(Arrival(event.frames, at, event.missing_s), clock.now)
            has_stalled = isinstance(event, Ending) and event.has_stalled
            yield clock.now + follower.disconnect(clock.now, "Gone.", has_stalled=has_stalled)

    def _store(self, item: Recorded | Mark) -> None:
        if isinstance(item, Mark):
            leases.report(self._database, self._lease, item)
            return
        pieces.add_piece(self._database, self._lease, item.piece, 0, asdict(item.bookmark))
        record_findings(self._database, item.piece, self._scan(item), SETTINGS)

    def _scan(self, item: Recorded) -> Findings:
        """Finds what truly aired in each frame, at the time that the piece gives the frame."""
        frames, at = unpack(item.data), item.piece.started_ms / 1000
        pace = (item.piece.ended_ms / 1000 - at) / seconds_of(frames)
        silences = [each for each in self._station.incidents if each.what == "silence"]
        heard: list[tuple[Span | None, float, float, float]] = []
        for frame in frames:
            start, at, number = at, at + frame.seconds * pace, int(frame.data)
            self._last_stored = max(self._last_stored, number)
            true = self._station.aired[number].start if number >= 0 else 0
            spans = (each for each in self._station.songs + silences if each.start <= true)
            heard.append((next((each for each in spans if true < each.end), None), true, start, at))
        findings = Findings(item.piece.started_ms / 1000)
        for span, members in groupby(heard, key=lambda each: each[0]):
            run = list(members)
            start, end = round(run[0][2], 3), round(run[-1][3], 3)
            if span and span.what == "silence":
                findings.quiet.append((start, end))
            elif span:
                position, file_id = run[0][1] - span.start, int(span.what.split()[1])
                times = position, position + end - start, start, end
                findings.matches.append(Match(file_id, span.what, {}, *times, 1, 1, 0.99, "quad"))
        return findings
