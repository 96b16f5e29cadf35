"""Requests that are held until their job ends. One subscription per process wakes them all."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from redis import RedisError

from api.http.serving.steps import Wakeup
from tasks.broker.client import primary_of
from tasks.jobs.record import Job
from tasks.jobs.store import ENDED_CHANNEL, JobStore

# Covers a notification that was missed while the subscription was broken.
_LOOK_AGAIN_S = 1.0
_PING_S = 5.0


class LongPolls:
    """Each held request reads its job once a second, so only `max_waiters` are held."""

    def __init__(self, store: JobStore) -> None:
        self._store = store
        self._lock = threading.Lock()
        self._events: dict[str, set[Wakeup]] = {}
        self._just_ended: deque[str] = deque(maxlen=256)
        self._slots = threading.Semaphore(store.settings.max_waiters)
        self.is_open: Callable[[], bool] = lambda: True

    async def wait(self, job_id: str, seconds: float, *, is_new: bool = False) -> Job | None:
        """The job once it has ended, or as it stands after `seconds`.

        A job that `is_new` was submitted a moment ago, so this waits before it first reads it.
        """
        if seconds <= 0 or not self._slots.acquire(blocking=False):
            return self._store.get(job_id)
        deadline = time.monotonic() + seconds
        with self._listening(job_id) as event:
            if is_new:
                await event.wait(min(seconds, _LOOK_AGAIN_S))
            while True:
                job = self._store.get(job_id)
                left_s = deadline - time.monotonic()
                if job is None or job.ended or left_s <= 0 or not self.is_open():
                    return job
                await event.wait(min(left_s, _LOOK_AGAIN_S))

    def start(self) -> None:
        """From now on, wakes the requests that wait for a job when it ends."""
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
                            for event in self._events.get(message["data"], ()):
                                event.set()
            time.sleep(0.25)

    @contextmanager
    def _listening(self, job_id: str) -> Iterator[Wakeup]:
        event = Wakeup()
        with self._lock:
            self._events.setdefault(job_id, set()).add(event)
            if job_id in self._just_ended:
                event.set()
        try:
            yield event
        finally:
            with self._lock:
                self._events[job_id].remove(event)
                if not self._events[job_id]:
                    del self._events[job_id]
            self._slots.release()
