"""Notices processes that are alive but do no work, so that their parent can replace them."""

import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

# A longer pause between two checks means that the watcher was frozen too, as in a machine's sleep.
_LONGEST_STEP_S = 2.0


class Watchdog:
    """Measures for how long each process has been under suspicion without a break."""

    def __init__(self, limit_s: float) -> None:
        self.limit_s = limit_s
        self._suspected_s: dict[int, float] = {}
        self._checked_at = time.monotonic()

    def overdue(self, suspects: Iterable[int]) -> list[int]:
        """The `suspects` that have been suspected at every check for the last `limit_s`."""
        now = time.monotonic()
        step_s, self._checked_at = min(now - self._checked_at, _LONGEST_STEP_S), now
        earlier = self._suspected_s
        self._suspected_s = {pid: earlier.get(pid, -step_s) + step_s for pid in suspects}
        return [pid for pid, seconds in self._suspected_s.items() if seconds >= self.limit_s]


def is_stopped(pid: int) -> bool:
    """Whether a signal has stopped the process. A debugger's stop does not count. Linux only."""
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_bytes().rpartition(b") ")[2].startswith(b"T")
    return False
