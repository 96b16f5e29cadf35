"""The limit on uploads that are read at once. Stalled clients cannot use it up."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from api.http.serving.exchange import Exchange
from tasks.problems import ServiceError

_FULL = "The service is reading as many uploads as max_uploads allows"


class UploadSlots:
    def __init__(self, count: int) -> None:
        self._count = count
        self._lock = threading.Lock()
        self._held: set[Exchange] = set()

    @contextmanager
    def holding(self, upload: Exchange) -> Iterator[None]:
        """If no slot is free, this aborts the upload that has stalled longest, or else refuses."""
        with self._lock:
            if len(self._held) >= self._count:
                slowest = min(self._held, key=lambda each: each.stalls_at)
                if slowest.stalls_at > time.monotonic():
                    raise ServiceError(f"{_FULL}.", "busy")
                slowest.abort(ServiceError(f"{_FULL}, and this one had stalled.", "busy"))
                self._held.remove(slowest)
            self._held.add(upload)
        try:
            yield
        finally:
            with self._lock:
                self._held.discard(upload)
