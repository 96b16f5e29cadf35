"""One queue's share of a node: a Celery worker, whose pool has a process on each core.

A pool hands a task to any free process. So only pools of their own keep identify jobs from
waiting behind scans, and let each queue have its own priority.
"""

import ctypes
import logging
import multiprocessing
import os
import signal
import time
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from multiprocessing.process import BaseProcess
from multiprocessing.sharedctypes import RawArray, RawValue
from typing import Any

from billiard import get_logger
from celery import signals
from celery.apps.worker import Worker
from celery.exceptions import CPendingDeprecationWarning, SecurityWarning
from celery.utils.log import current_process_index
from celery.worker import state

from tasks.app import App
from tasks.fanout.merging import NodeCatalog
from tasks.processes import Backoff, describe_exit, die_with_parent
from tasks.workers.consumer import Consumer
from tasks.workers.pool_process import Core, PoolProcess, Seat
from tasks.workers.registry import holder_name

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LanePlan:
    """`options` are those of `celery worker`, with the worker's name and queues among them.

    A lane that `helps` runs parts of jobs that other lanes hold.
    """

    name: str
    catalog: NodeCatalog
    helps: bool
    niceness: int
    options: dict[str, Any]


@dataclass(frozen=True)
class Orphan:
    """A job whose process was killed with it in hand."""

    job_id: str
    holder: str
    cause: str
    blameless: bool = False


class Lane:
    """The node's handle on the worker. Celery replaces its processes, and the node replaces it."""

    def __init__(self, app: App, plan: LanePlan, cores: Sequence[Core]) -> None:
        self._app = app
        self._cores = cores
        self._plan = plan
        self._backoff = Backoff()
        self._consuming = RawValue(ctypes.c_bool)
        self.name, self.helps = plan.name, plan.helps
        self.seats: Sequence[Seat] = list(RawArray(Seat, len(cores)))
        self.worker: BaseProcess | None = None
        self.was_shut_down = False

    @property
    def ready(self) -> bool:
        return self._consuming.value and all(seat.pid for seat in self.seats)

    def jobs(self) -> Iterator[tuple[Seat, str, str]]:
        """Each busy seat, with its job's id and holder."""
        for seat in self.seats:
            if job_id := seat.job_id.decode(errors="replace"):
                yield seat, job_id, holder_name(self._app.node_id, seat.pid)

    def keep_running(self, cores: Sequence[int]) -> None:
        for seat, core in zip(self.seats, cores, strict=True):
            seat.core = core
            seat.pin()
        if self.worker is None and self._backoff.due:
            # A fork inherits the compiled kernels.
            fork = multiprocessing.get_context("fork")
            self.worker = fork.Process(target=self._work, args=(os.getpid(),))
            self.worker.start()

    def overdue(self, *, stopping: bool) -> list[tuple[Seat, Orphan]]:
        """The jobs that have made no progress for too long. If `stopping`, all of them."""
        limit_s = self._app.settings.stall_timeout_s
        stall = f"its worker made no progress for {limit_s:g} s"
        return [
            (seat, Orphan(job_id, holder, "its node was stopped" if stopping else stall, stopping))
            for seat, job_id, holder in self.jobs()
            if stopping or time.monotonic() - seat.active_at > limit_s
        ]

    def reap(self) -> list[Orphan]:
        """If the worker has ended, the jobs that its pool had in hand."""
        if self.worker is None or (status := self.worker.exitcode) is None:
            return []
        cause = f"its pool {describe_exit(status)}"
        orphans = [Orphan(job_id, holder, cause) for _, job_id, holder in self.jobs()]
        if status:
            log.warning("The %s worker %s", self.name, describe_exit(status))
        # Only on Linux does a pool die with its parent.
        for seat in self.seats:
            seat.clear_out()
        self.worker.close()
        self.worker, self._consuming.value, self.was_shut_down = None, False, status == 0
        self._backoff.note_death()
        return orphans

    def _work(self, node: int) -> None:
        die_with_parent(node)
        signal.signal(signal.SIGTERM, lambda *_: setattr(state, "should_stop", 0))
        for number in (signal.SIGINT, signal.SIGHUP):
            signal.signal(number, signal.SIG_IGN)
        # The warning against running as root is about pickle, which is never accepted.
        warnings.simplefilter("ignore", SecurityWarning)
        get_logger().propagate = True
        signals.setup_logging.connect(lambda **_: None, weak=False)
        signals.worker_process_init.connect(self._seat_process)
        signals.worker_ready.connect(self._note_consuming)
        fixed = {"concurrency": len(self.seats), "consumer_cls": Consumer, "quiet": True}
        # What workers must know of each other is in the records.
        worker = _Worker(app=self._app, **self._plan.options | fixed | {"without_mingle": True})
        warnings.simplefilter("ignore", CPendingDeprecationWarning)
        worker.start()
        os._exit(worker.exitcode or 0)

    def _note_consuming(self, **_: object) -> None:
        self._consuming.value = True

    def _seat_process(self, **_: object) -> None:
        """A new process gets the index, and so the seat and the core, of the one it replaces."""
        app, index = self._app, current_process_index(base=0)
        seat, core = self.seats[index], self._cores[index]
        app.process = PoolProcess(self._plan.catalog, app.store, self.name, seat, app.node_id, core)
        app.process.settle(app.settings, self._plan.niceness)


class _Worker(Worker):
    def install_platform_tweaks(self, worker: Worker) -> None:
        """Signals are the node's business, and Celery's handlers would restart or end the pool."""
