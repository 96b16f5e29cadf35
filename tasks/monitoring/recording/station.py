"""One stream's thread: it connects again and again, and puts the pieces in a queue."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import closing

from fingerprint.errors import QuadprintError
from tasks.monitoring.errors import FetchError, StalledError, StoppedError
from tasks.monitoring.history.leases import Lease
from tasks.monitoring.history.marks import Mark
from tasks.monitoring.net.client import Client
from tasks.monitoring.recording.follower import Follower, Recorded
from tasks.monitoring.recording.pulse import SHORTEST_LAPSE_S, Pulse
from tasks.monitoring.sources.opening import arrivals_from
from tasks.settings import MonitoringSettings

MOST_QUEUED_BYTES = 8 << 20
"""While the history is down, pieces wait in memory: eight minutes of them at 128 kb/s."""

log = logging.getLogger(__name__)


class Station(threading.Thread):
    """It touches neither the history nor the storage, so that they never delay a read.

    `queue` has pieces and marks in their order, and `wake` is called for each.
    """

    def __init__(
        self, lease: Lease, settings: MonitoringSettings, pulse: Pulse, wake: Callable[[], None]
    ) -> None:
        super().__init__(name=f"stream-{lease.stream_id}", daemon=True)
        self.lease, self._settings, self._pulse, self._wake = lease, settings, pulse, wake
        self.queue: deque[Recorded | Mark] = deque()
        self.stopping = threading.Event()
        self.follower = Follower(lease, settings.stream_piece_s, self._put)
        self._lapse, self._has_new_piece = pulse.beat(), False

    def run(self) -> None:
        while True:
            self.follower.connect(self._now())
            error = self._follow()
            if self.stopping.is_set():
                self.follower.flush()
                return
            has_stalled = isinstance(error, StalledError)
            pause_s = self.follower.disconnect(self._now(), str(error), has_stalled=has_stalled)
            if self.stopping.wait(pause_s):
                return

    def _follow(self) -> Exception:
        """Reads one connection to its end, and says what that was."""
        try:
            with (
                Client(self._settings, self.stopping) as client,
                closing(arrivals_from(client, self.lease.url)) as arrivals,
            ):
                for arrival in arrivals:
                    self.follower.take(arrival, self._now())
                    if self._has_new_piece:
                        self._wait_for_room()
        except (QuadprintError, StoppedError) as error:
            return error
        except Exception as error:
            log.exception("Stream %d cannot be read.", self.lease.stream_id)
            return FetchError(f"The stream cannot be read ({type(error).__name__}).")
        return FetchError("The stream has ended.")

    def _now(self) -> float:
        """The time, once the follower has been told of any lapse before it."""
        lapse = self._pulse.beat()
        if lapse and lapse != self._lapse:
            self._lapse = lapse
            self.follower.note_lapse(*lapse, "The recorder's process stood still.")
        return time.time()

    def _wait_for_room(self) -> None:
        self._has_new_piece, began_at = False, time.time()
        while self._queued_bytes() >= MOST_QUEUED_BYTES:
            if self.stopping.wait(0.1):
                raise StoppedError
        if (now := self._now()) - began_at >= SHORTEST_LAPSE_S:
            self.follower.note_lapse(began_at, now, "The recorder could not store its audio.")

    def _queued_bytes(self) -> int:
        return sum(len(each.data) for each in self.queue.copy() if isinstance(each, Recorded))

    def _put(self, item: Recorded | Mark) -> None:
        self.queue.append(item)
        self._wake()
        last = self.follower.mark
        if isinstance(item, Recorded):
            self._has_new_piece = True
        elif item.error and item.error != (last and last.error):
            log.warning("Stream %d is down. %s", self.lease.stream_id, item.error)
        elif not (item.error or item.cause):
            log.info("Stream %d is up.", self.lease.stream_id)
