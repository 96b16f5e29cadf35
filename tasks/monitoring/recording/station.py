"""One stream's thread: it connects again and again, and puts the pieces in a queue."""

import logging
import random
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass

from fingerprint.errors import LimitError, QuadprintError
from tasks.moments import to_ms
from tasks.monitoring.audio.frames import pack
from tasks.monitoring.errors import StoppedError
from tasks.monitoring.history.leases import Lease
from tasks.monitoring.history.pieces import Piece
from tasks.monitoring.net.client import Client
from tasks.monitoring.recording.cutter import Bookmark, Cut, Cutter
from tasks.monitoring.sources.opening import arrivals_from
from tasks.settings import MonitoringSettings

MOST_QUEUED_BYTES = 8 << 20
"""While the history is down, pieces wait in memory: eight minutes of them at 128 kb/s."""

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.5, 30.0
_LONGEST_REPLAY_PAUSE_S = 3600.0
_GOLDEN_RATIO = 0.618_034
_HEALTHY_S = 10.0
_MOST_SHORT_CONNECTIONS = 4

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Recorded:
    piece: Piece
    data: bytes
    bookmark: Bookmark


@dataclass(frozen=True)
class Health:
    """No `error` means that the stream is up."""

    error: str | None = None

    @property
    def state(self) -> str:
        return "down" if self.error else "up"


def pause_s(failures: int, repeated_s: float) -> float:
    """How long to wait after so many short connections in a row.

    A file that only repeats itself is fetched the less often, the longer it is.
    """
    backed_off_s = min(_FIRST_PAUSE_S * 2 ** min(failures, 16), _LONGEST_PAUSE_S)
    return random.uniform(0.7, 1) * max(backed_off_s, min(repeated_s / 4, _LONGEST_REPLAY_PAUSE_S))


class Station(threading.Thread):
    """It touches neither the history nor the storage, so that they never delay a read.

    `queue` has pieces and changes of health in their order, and `wake` is called for each.
    """

    def __init__(
        self, lease: Lease, settings: MonitoringSettings, wake: Callable[[], None]
    ) -> None:
        super().__init__(name=f"stream-{lease.stream_id}", daemon=True)
        self.lease, self._settings, self._wake = lease, settings, wake
        self.queue: deque[Recorded | Health] = deque()
        self.stopping = threading.Event()
        self._bookmark, self._number = Bookmark(**lease.bookmark), lease.last_piece
        self.health: Health | None = None

    def run(self) -> None:
        # Streams that start together must not all hand the workers a piece at the same moment.
        first_share = max(0.05, self.lease.stream_id * _GOLDEN_RATIO % 1)
        failures = 0
        while True:
            cutter = Cutter(self._settings.stream_piece_s, self._bookmark, first_share)
            began = time.monotonic()
            error = self._follow(cutter)
            with suppress(LimitError):
                self._put(cutter.finish())
            if self.stopping.is_set():
                return
            is_healthy = cutter.has_news and time.monotonic() - began >= _HEALTHY_S
            failures = 0 if is_healthy else failures + 1
            # A connection that has worked is made again before the stream counts as down.
            if not cutter.has_news or failures >= _MOST_SHORT_CONNECTIONS:
                self._report(Health(error))
            if self.stopping.wait(pause_s(failures, 0 if cutter.has_news else cutter.repeated_s)):
                return

    def _follow(self, cutter: Cutter) -> str:
        """Reads one connection to its end, and says what that was."""
        try:
            with (
                Client(self._settings, self.stopping) as client,
                closing(arrivals_from(client, self.lease.url)) as arrivals,
            ):
                for arrival in arrivals:
                    cuts = cutter.feed(arrival)
                    if cutter.has_news:
                        self._report(Health())
                    if cuts:
                        self._put(cuts)
                        self._wait_for_room()
        except (QuadprintError, StoppedError) as error:
            return str(error)
        except Exception as error:
            log.exception("Stream %d cannot be read.", self.lease.stream_id)
            return f"The stream cannot be read ({type(error).__name__})."
        return "The stream has ended."

    def _put(self, cuts: list[Cut]) -> None:
        for cut in cuts:
            self._bookmark, self._number = cut.bookmark, self._number + 1
            times = to_ms(cut.started_at), to_ms(cut.bookmark.ended_at)
            piece = Piece(self.lease.stream_id, self._number, *times)
            self.queue.append(Recorded(piece, pack(cut.frames), cut.bookmark))
            self._wake()

    def _wait_for_room(self) -> None:
        while True:
            queued = [each for each in self.queue.copy() if isinstance(each, Recorded)]
            if sum(len(each.data) for each in queued) < MOST_QUEUED_BYTES:
                return
            if self.stopping.wait(0.1):
                raise StoppedError

    def _report(self, health: Health) -> None:
        if health != self.health:
            self.health = health
            self.queue.append(health)
            self._wake()
            if health.error:
                log.warning("Stream %d is down. %s", self.lease.stream_id, health.error)
            else:
                log.info("Stream %d is up.", self.lease.stream_id)
