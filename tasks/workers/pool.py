"""One queue's share of a node: a Celery worker, whose pool has a process on each core.

A pool hands a task to any free process. So only pools of their own keep identify jobs from
waiting behind scans, and let each queue have its own priority.
"""

import ctypes
import logging
import os
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from multiprocessing.process import BaseProcess
from multiprocessing.sharedctypes import RawArray, RawValue
from typing import Any

from celery import signals

from tasks.broker.nodes import holder_name
from tasks.celery_compat.worker import pool_index, run_worker
from tasks.jobs.app import JobApp
from tasks.jobs.process import NodeCatalog, PoolProcess
from tasks.jobs.slot import Core, Slot
from tasks.processes import Backoff, describe_exit, start_fork

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class PoolPlan:
    """`options` are those of `celery worker`, with the worker's name and queues among them.

    A pool that `helps` runs parts of jobs that other pools hold.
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


class Pool:
    """The node's handle on the worker. Celery replaces its processes, and the node replaces it."""

    def __init__(self, app: JobApp, plan: PoolPlan, cores: Sequence[Core]) -> None:
        self._app = app
        self._cores = cores
        self._plan = plan
        self._backoff = Backoff()
        self._consuming = RawValue(ctypes.c_bool)
        self.name, self.helps = plan.name, plan.helps
        self.slots: Sequence[Slot] = list(RawArray(Slot, len(cores)))
        self.worker: BaseProcess | None = None
        self.was_shut_down = False

    @property
    def ready(self) -> bool:
        return self._consuming.value and all(slot.pid for slot in self.slots)

    def jobs(self) -> Iterator[tuple[Slot, str, str]]:
        """Each busy slot, with its job's id and holder."""
        for slot in self.slots:
            if job_id := slot.job_id.decode(errors="replace"):
                yield slot, job_id, holder_name(self._app.node_id, slot.pid)

    def keep_running(self, cores: Sequence[int]) -> None:
        for slot, core in zip(self.slots, cores, strict=True):
            slot.core = core
            slot.pin()
        if self.worker is None and self._backoff.due:
            self.worker = start_fork(self._work)

    def overdue(self, *, stopping: bool) -> list[tuple[Slot, Orphan]]:
        """The jobs that have made no progress for too long. If `stopping`, all of them."""
        limit_s = self._app.settings.stall_timeout_s
        stall = f"its worker made no progress for {limit_s:g} s"
        return [
            (slot, Orphan(job_id, holder, "its node was stopped" if stopping else stall, stopping))
            for slot, job_id, holder in self.jobs()
            if stopping or time.monotonic() - slot.active_at > limit_s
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
        for slot in self.slots:
            slot.kill()
        self.worker.close()
        self.worker, self._consuming.value, self.was_shut_down = None, False, status == 0
        self._backoff.note_death()
        return orphans

    def _work(self) -> None:
        signals.worker_process_init.connect(self._set_up_process)
        signals.worker_ready.connect(self._note_consuming)
        os._exit(run_worker(self._app, self._plan.options | {"concurrency": len(self.slots)}))

    def _note_consuming(self, **_: object) -> None:
        self._consuming.value = True

    def _set_up_process(self, **_: object) -> None:
        """A new process gets the index, and so the slot and the core, of the one it replaces."""
        app, index = self._app, pool_index()
        slot, core = self.slots[index], self._cores[index]
        app.process = PoolProcess(self._plan.catalog, app.store, self.name, slot, app.node_id, core)
        app.process.set_up(app.settings, self._plan.niceness)
