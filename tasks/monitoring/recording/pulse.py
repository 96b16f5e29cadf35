"""Notices when the recorder's process has stood still, as when it was stopped or suspended."""

import threading
import time

SHORTEST_LAPSE_S = 2.0


class Pulse:
    """One thread calls `beat` a few times a second, so a longer interval is a lapse."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._beat_at = time.time()
        self._lapse: tuple[float, float] | None = None

    def beat(self) -> tuple[float, float] | None:
        """The start and the end of the latest lapse. Whichever thread wakes first finds it."""
        with self._lock:
            now = time.time()
            if now - self._beat_at >= SHORTEST_LAPSE_S:
                self._lapse = self._beat_at, now
            self._beat_at = now
            return self._lapse
