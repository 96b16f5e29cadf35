"""What a parent and the processes that it keeps alive need from the operating system."""

import ctypes
import os
import signal
import sys
import time
from collections.abc import Callable

CAN_PIN = hasattr(os, "sched_setaffinity")

_PR_SET_PDEATHSIG = 1
_LONGEST_PAUSE_S = 5.0


def die_with_parent(parent: int) -> None:
    """Has Linux kill this process when `parent` ends, however it ends."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if os.getppid() != parent:
        os._exit(1)


def on_stop_signal(react: Callable[[], object]) -> None:
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        # Under nohup, a hang-up is meant to pass.
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda *_: react())


def describe_exit(status: int) -> str:
    if status < 0:
        return f"was ended by signal {-status} ({signal.strsignal(-status)})"
    return f"exited with status {status}"


class Backoff:
    """Restarts at once after a rare death, and ever more slowly when deaths follow each other."""

    def __init__(self) -> None:
        self._pause_s = 0.0
        self._due_at = -float("inf")

    def note_death(self) -> None:
        now = time.monotonic()
        died_young = now - self._due_at < 2
        self._pause_s = min(_LONGEST_PAUSE_S, 2 * self._pause_s + 0.1) if died_young else 0.0
        self._due_at = now + self._pause_s

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._due_at
