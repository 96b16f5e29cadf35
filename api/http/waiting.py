"""Requests that are held until their job ends. One subscription per process wakes them all."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from redis import RedisError

from tasks.broker.client import primary_of
from tasks.jobs.record import Job
from tasks.jobs.store import ENDED_CHANNEL, JobStore

# Covers a notification that was missed while the subscription was broken.
_LOOK_AGAIN_S = 1.0
_PING_S = 5.0


class WaitingRoom:
    """Each held request takes a thread, so seats are limited. The rest are not held."""

    def __init__(self, store: JobStore) -> None:
        self._store = store
        self._lock = threading.Lock()
        self._bells: dict[str, set[threading.Event]] = {}
        self._just_ended: deque[str] = deque(maxlen=256)
        self._seats = threading.Semaphore(store.settings.max_waiters)
        self.is_open: Callable[[], bool] = lambda: True

    def wait(self, job_id: str, seconds: float, *, is_new: bool = False) -> Job | None:
        """The job once it has ended, or as it stands after `seconds`.

        One that was submitted a moment ago need not be read before its bell rings.
        """
        if seconds <= 0 or not self._seats.acquire(blocking=False):
            return self._store.get(job_id)
        deadline = time.monotonic() + seconds
        with self._seat(job_id) as bell:
            if is_new:
                bell.wait(min(seconds, _LOOK_AGAIN_S))
                bell.clear()
            while True:
                job = self._store.get(job_id)
                left_s = deadline - time.monotonic()
                if job is None or job.ended or left_s <= 0 or not self.is_open():
                    return job
                bell.wait(min(left_s, _LOOK_AGAIN_S))
                bell.clear()

    def start(self) -> None:
        """From now on, rings for each job that ends."""
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        while True:
            with suppress(RedisError), self._store.redis.pubsub() as subscription:
                primary = primary_of(self._store.redis)
                subscription.subscribe(ENDED_CHANNEL)
                while primary_of(self._store.redis) == primary:
                    message = subscription.get_message(timeout=_PING_S)
                    if message is None:
                        subscription.ping()
                    elif message["type"] == "message":
                        with self._lock:
                            self._just_ended.append(message["data"])
                            for bell in self._bells.get(message["data"], ()):
                                bell.set()
            time.sleep(0.25)

    @contextmanager
    def _seat(self, job_id: str) -> Iterator[threading.Event]:
        bell = threading.Event()
        with self._lock:
            self._bells.setdefault(job_id, set()).add(bell)
            if job_id in self._just_ended:
                bell.set()
        try:
            yield bell
        finally:
            with self._lock:
                self._bells[job_id].remove(bell)
                if not self._bells[job_id]:
                    del self._bells[job_id]
            self._seats.release()
