"""Spreads work over all cores, or with a server over several connections."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from api.cli.target import Target
from api.cli.terminal import explain
from fingerprint.errors import QuadprintError

if TYPE_CHECKING:
    from api.client import Client
    from fingerprint import Catalog

Value = TypeVar("Value")
Progress = Callable[[float], None]
# Called with the catalog or the client. It must be picklable.
Work = Callable[[Any, Progress | None], Value]

_UPLOADS_AT_ONCE = 8
# Errors that are no fault of one file. Every other file would meet them too.
_FATAL = {"catalog-error", "engine-unavailable", "unreachable", "unauthorized", "forbidden"}
_DIED = "The process that read this file died. It may have run out of memory."

_opened: Catalog | Client


@dataclass(frozen=True)
class Failure:
    """Why one file has no answer."""

    message: str


@dataclass(frozen=True)
class Pool:
    """`opened` is what `target` gave. Other processes open their own, for writing if `write`."""

    target: Target
    opened: Any
    write: bool

    def spread(
        self, works: Sequence[Work[Value]], jobs: int | None
    ) -> Generator[tuple[int, Value | Failure]]:
        """Each work's index with its outcome, as they finish."""
        jobs = min(len(works), jobs or (_UPLOADS_AT_ONCE if self.target.server else _core_count()))
        waiting = deque(enumerate(works))
        if not self.target.server:
            # Otherwise each process would compile, or load, the same kernels.
            self.opened.warm_up(index=not self.write)
        while waiting:
            suspects = yield from self._drain(waiting, jobs)
            # A process that dies takes the pool with it. Alone, only the culprit fails again.
            for index in suspects:
                if (yield from self._drain(deque([(index, works[index])]), 1)):
                    yield index, Failure(_DIED)

    def _drain(
        self, waiting: deque[tuple[int, Work[Value]]], jobs: int
    ) -> Generator[tuple[int, Value | Failure], None, list[int]]:
        """Yields indexes with their outcomes. Returns those that were lost with a broken pool."""
        pool, run = self._start(jobs)
        running: dict[Future[Any], int] = {}
        try:
            while waiting or running:
                while waiting and len(running) < 2 * jobs:
                    future = pool.submit(run, waiting[0][1])
                    running[future] = waiting.popleft()[0]
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    outcome = future.result()
                    yield running.pop(future), outcome
        except BrokenExecutor:
            return sorted(running.values())
        except BaseException:
            # A commit is atomic, so the catalog loses nothing to a process that is cut off.
            for child in multiprocessing.active_children():
                child.kill()
            if self.target.server:
                self.opened.close()
            raise
        finally:
            pool.shutdown(cancel_futures=True)
        return []

    def _start(self, jobs: int) -> tuple[Executor, Callable[[Any], Any]]:
        if self.target.server:
            return ThreadPoolExecutor(jobs), partial(attempt, opened=self.opened)
        context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        pool = ProcessPoolExecutor(jobs, context, _start_process, (self.target, self.write))
        return pool, _attempt_in_process


def _core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _start_process(target: Target, write: bool) -> None:
    global _opened
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    _opened = target.open(write=write)


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _attempt_in_process(work: Work[Value]) -> Value | Failure:
    return attempt(work, _opened)


def attempt(
    work: Work[Value], opened: Catalog | Client, progress: Progress | None = None
) -> Value | Failure:
    try:
        return work(opened, progress)
    except QuadprintError as error:
        if error.code in _FATAL:
            raise
        return Failure(str(error))
    except OSError as error:
        return Failure(explain(error))
    except Exception as error:
        return Failure(f"Unexpected {type(error).__name__}: {error}")
