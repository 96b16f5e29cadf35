"""What a parent and the processes that it keeps alive need from the operating system."""

import ctypes
import multiprocessing
import os
import resource
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.process import BaseProcess
from typing import Any, TypeVar

Value = TypeVar("Value")


CAN_PIN = hasattr(os, "sched_setaffinity")
STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)

_PR_SET_PDEATHSIG = 1
_LONGEST_PAUSE_S = 5.0
_OPEN_FILES = 65_536


def die_with_parent(parent: int) -> None:
    """Has Linux kill this process when `parent` ends, however it ends."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if os.getppid() != parent:
        os._exit(1)


def start_fork(work: Callable[[], object]) -> BaseProcess:
    """A child that inherits the compiled kernels, and leaves the signals to this process."""
    parent = os.getpid()

    def run() -> None:
        die_with_parent(parent)
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        work()

    child = multiprocessing.get_context("fork").Process(target=run)
    child.start()
    return child


def retry(
    step: Callable[[], Value], passing: type[Exception], warn: Callable[[Any], None], pause_s: float
) -> Value:
    """Repeats `step` for as long as it raises `passing`. Only the first error goes to `warn`."""
    has_warned = False
    while True:
        try:
            return step()
        except passing as error:
            if not has_warned:
                warn(error)
            has_warned = True
            time.sleep(pause_s)


def allow_open_files() -> int:
    """Raises the limit on open files, often only 1,024, as far as we may, and returns it."""
    soft, hard = (
        _OPEN_FILES if limit == resource.RLIM_INFINITY else min(limit, _OPEN_FILES)
        for limit in resource.getrlimit(resource.RLIMIT_NOFILE)
    )
    if soft < hard:
        with suppress(ValueError, OSError):
            ceiling = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
            resource.setrlimit(resource.RLIMIT_NOFILE, (hard, ceiling))
            return hard
    return soft


def on_stop_signal(react: Callable[[], object]) -> None:
    for number in STOP_SIGNALS:
        # Under nohup, SIGHUP must stay ignored.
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
