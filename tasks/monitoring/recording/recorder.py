"""Holds the leases of many streams, and stores what their threads have recorded."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict

from tasks.moments import DAY_MS, now_ms
from tasks.monitoring.audio.retention import make_room
from tasks.monitoring.audio.storage import Storage
from tasks.monitoring.errors import HistoryError, StorageError, StorageFullError
from tasks.monitoring.history import leases, pieces
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.marks import Mark
from tasks.monitoring.history.pieces import Piece
from tasks.monitoring.recording.follower import Recorded
from tasks.monitoring.recording.pulse import Pulse
from tasks.monitoring.recording.station import Station
from tasks.settings import MonitoringSettings

FARTHEST_AHEAD_MS = 2 * DAY_MS
"""A source that is faster than real time is read no farther ahead of the clock than this."""

# Such a source may have only this many pieces waiting for a scan, so that live ones get a turn.
_MOST_WAITING_AHEAD = 4
# Streams are claimed a few at a time, so that recorders that start together share them.
_CLAIMED_AT_ONCE = 10

log = logging.getLogger(__name__)


class Recorder:
    """`dispatch` is given each piece once it can be scanned. `wake` is set when there is work.

    Another thread must call `pulse.beat` a few times a second.
    """

    def __init__(
        self,
        database: Database,
        storage: Storage,
        settings: MonitoringSettings,
        dispatch: Callable[[Piece], None],
    ) -> None:
        self._database, self._storage, self._settings = database, storage, settings
        self._dispatch = dispatch
        self._stations: dict[int, Station] = {}
        self._renew_at = 0.0
        self.wake, self.pulse = threading.Event(), Pulse()

    def step(self) -> None:
        """Call it whenever `wake` is set, and a few times a second in any case."""
        if time.monotonic() >= self._renew_at:
            self._renew_leases()
            self._renew_at = time.monotonic() + min(1.0, self._settings.stream_lease_s / 5)
        self._store(until=self._renew_at)

    def close(self, patience_s: float = 5.0) -> None:
        """Stores the audio in hand, so that the next recorder can go on from it with no gap."""
        for station in self._stations.values():
            station.stopping.set()
        deadline = time.monotonic() + patience_s
        with suppress(HistoryError):
            while self._stations and time.monotonic() < deadline:
                self._store(until=deadline)
                self.wake.wait(0.05)
            for station in self._stations.values():
                leases.release(self._database, station.lease)

    def _renew_leases(self) -> None:
        """Also stops the streams that are paused or lost, and takes up new ones."""
        lease_s, stations = self._settings.stream_lease_s, self._stations
        marks = leases.renew(self._database, [each.lease for each in stations.values()], lease_s)
        for stream_id, station in list(stations.items()):
            stored, own = marks.get(station.lease.token), station.follower.mark
            if not stored:
                station.stopping.set()
            elif own and _differ(own, stored) and not station.queue:
                # It was paused and resumed, or taken for abandoned, and went on all the while.
                leases.report(self._database, station.lease, own._replace(at_ms=now_ms()))
            if station.lease.token not in marks:
                log.warning("Stream %d has gone to another recorder.", stream_id)
                del stations[stream_id]
        room = min(self._settings.max_streams_per_recorder - len(stations), _CLAIMED_AT_ONCE)
        for lease in leases.claim(self._database, room, lease_s, list(stations)):
            stations[lease.stream_id] = Station(lease, self._settings, self.pulse, self.wake.set)
            stations[lease.stream_id].start()

    def _store(self, until: float) -> None:
        """Stores the next thing that each station has, and lets go of those that have stopped."""
        self.wake.clear()
        for stream_id, station in list(self._stations.items()):
            if time.monotonic() > until:
                self.wake.set()
                return
            has_stopped = not station.is_alive()
            if station.queue and self._store_one(station, station.queue[0]):
                station.queue.popleft()
                self.wake.set()
            if has_stopped and not station.queue:
                leases.release(self._database, station.lease)
                del self._stations[stream_id]

    def _store_one(self, station: Station, item: Recorded | Mark) -> bool:
        """False if it has to wait."""
        if isinstance(item, Mark):
            leases.report(self._database, station.lease, item)
            return True
        ahead_ms = item.piece.started_ms - now_ms()
        if ahead_ms > 0 and not station.stopping.is_set():
            waiting = pieces.count_waiting(self._database, item.piece.stream_id)
            if waiting >= _MOST_WAITING_AHEAD or ahead_ms > FARTHEST_AHEAD_MS:
                return False
        bookmark = asdict(item.bookmark)
        if pieces.add_piece(self._database, station.lease, item.piece, len(item.data), bookmark):
            try:
                self._put(item)
            except StorageError as error:
                # Its scan finds no audio, and records the outage.
                log.error("A piece of stream %d is lost. %s", item.piece.stream_id, error)
            self._dispatch(item.piece)
        return True

    def _put(self, item: Recorded) -> None:
        try:
            self._storage.put(item.piece.name, item.data)
        except StorageFullError:
            make_room(self._database, self._storage, self._settings, 2 * len(item.data))
            self._storage.put(item.piece.name, item.data)


def _differ(one: Mark, other: Mark) -> bool:
    return one.error != other.error or bool(one.cause) != bool(other.cause)
