"""A place for one worker process: one queue on one core, refilled when its process dies."""

import logging
import multiprocessing
import os
import time
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.process import BaseProcess
from multiprocessing.sharedctypes import RawValue

from fingerprint import Catalog
from tasks.attempt import Activity
from tasks.consumer import consume
from tasks.cores import CAN_PIN
from tasks.nodes import holder_name
from tasks.processes import Backoff, describe_exit
from tasks.settings import Kind, Settings

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Orphan:
    """A job whose process died with it in hand."""

    job_id: str
    holder: str
    cause: str
    blameless: bool


class Slot:
    def __init__(
        self, settings: Settings, catalog: Catalog, node_id: str, kind: Kind, number: int
    ) -> None:
        self._settings = settings
        self._catalog = catalog
        self._node_id = node_id
        self._backoff = Backoff()
        self._verdict: tuple[str, bool] | None = None
        self.kind = kind
        self.number = number
        self.activity = RawValue(Activity)
        self.process: BaseProcess | None = None
        self.pid = 0
        self.core: int | None = None

    @property
    def job_id(self) -> str | None:
        return self.activity.job_id.decode() or None

    @property
    def holder(self) -> str:
        return holder_name(self._node_id, self.pid)

    def fill(self, core: int) -> None:
        """Sees to it that a process runs on `core`. A fork inherits the compiled kernels."""
        if self.process is None and self._backoff.due:
            arguments = (self._settings, self._catalog, self.kind, self.activity, self._node_id)
            process = multiprocessing.get_context("fork").Process(
                target=consume, args=(*arguments, os.getpid())
            )
            process.start()
            self.process, self.pid, self.core = process, process.pid or 0, None
        if self.process and CAN_PIN and core != self.core:
            with suppress(ProcessLookupError):
                os.sched_setaffinity(self.pid, {core})
                self.core = core

    def kill_if_stalled(self) -> None:
        """Nothing gentler reaches a compiled loop."""
        limit_s = self._settings.stall_timeout_s
        if self.job_id and time.monotonic() - self.activity.active_at > limit_s:
            self.kill(f"its worker made no progress for {limit_s:g} s")

    def kill(self, cause: str, *, blameless: bool = False) -> None:
        if self.process:
            self._verdict = cause, blameless
            self.process.kill()

    def reap(self, *, expected: bool) -> Orphan | None:
        """Empties the slot if its process has ended."""
        if self.process is None or (status := self.process.exitcode) is None:
            return None
        cause, blameless = self._verdict or (f"its worker {describe_exit(status)}", False)
        orphan = Orphan(self.job_id, self.holder, cause, blameless) if self.job_id else None
        if not expected:
            log.warning("The %s process %d %s", self.kind, self.pid, describe_exit(status))
        self.process.close()
        self.process = self._verdict = None
        self.activity.connected, self.activity.job_id = False, b""
        self._backoff.note_death()
        return orphan
