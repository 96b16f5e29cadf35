"""One attempt at a claimed job: its audio, its progress, and its errors in the user's terms."""

import logging
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, Self

from celery.exceptions import Ignore, SoftTimeLimitExceeded
from redis import RedisError

from fingerprint.errors import BucketUnavailableError, LimitError, QuadprintError
from tasks.jobs.fetching import fetched
from tasks.jobs.record import Job
from tasks.jobs.store import JobStore
from tasks.problems import ServiceError

if TYPE_CHECKING:
    from tasks.workers.pool_process import PoolProcess

log = logging.getLogger(__name__)

_REPORT_EVERY_S = 0.2


class Cancelled(Ignore):
    """The job was cancelled, or is no longer this process's. Celery is to store nothing."""


class Attempt:
    """`audio` is given when it came with the message. Or else it is spooled, or at a URL."""

    audio: bytes | Path | BinaryIO

    def __init__(
        self, job: Job, store: JobStore, process: "PoolProcess", audio: bytes | None
    ) -> None:
        self.job = job
        self.settings = store.settings
        self.catalog = process.catalog
        self._store = store
        self.process = process
        self._path = store.spool.path(job.id)
        self._reported_at = time.monotonic()
        self._sent = audio

    def make(self, work: Callable[[Self], Any]) -> dict[str, Any]:
        try:
            if self.job.stopping:
                raise Cancelled
            result = self._outlast_outages(work).to_dict()
        except Cancelled:
            holder = self.process.holder
            self.process.insist(lambda: self._store.release(self.job.id, holder, "it was stopped"))
            raise
        except QuadprintError as error:
            raise ServiceError(self._with_name(str(error)), error.code) from None
        except MemoryError:
            detail = f"{self.job.name} needs more memory than max_worker_memory_mb allows."
            raise LimitError(detail) from None
        except SoftTimeLimitExceeded:
            raise LimitError("The task ran past its time limit.") from None
        except Exception as error:
            log.exception("Job raised an unexpected error", extra={"job_id": self.job.id})
            detail = f"The worker met an unexpected {type(error).__name__}. Its log has more."
            raise ServiceError(detail) from None
        return result | {"warnings": [self._with_name(text) for text in result["warnings"]]}

    def report(self, progress: float) -> None:
        """To be called between blocks. Raises `Cancelled` if the work should stop."""
        self.process.note_life()
        if (now := time.monotonic()) - self._reported_at < _REPORT_EVERY_S:
            return
        try:
            if not self._store.report(self.job.id, self.process.holder, float(progress)):
                raise Cancelled
            self._reported_at = now
        except RedisError:
            # The work goes on without Redis, and does not wait for it at every block.
            self._reported_at = time.monotonic() + 5

    def _outlast_outages(self, work: Callable[[Self], Any]) -> Any:
        outages = self.process.outages
        while True:
            try:
                with ExitStack() as stack:
                    self.audio = self.process.insist(lambda: self._open(stack))
                    result = work(self)
            except BucketUnavailableError:
                if not self.process.insist(lambda: outages.may_wait("bucket", self.job)):
                    raise
                time.sleep(self.settings.tick_s)
                self.report(0)
            else:
                outages.note_over("bucket")
                return result

    def _open(self, stack: ExitStack) -> bytes | Path | BinaryIO:
        tick = partial(self.report, 0)
        if self.job.url:
            return stack.enter_context(fetched(self.job.url, self.settings, tick))
        return self._sent or stack.enter_context(self._store.spool.opened(self.job.id, tick))

    def _with_name(self, text: str) -> str:
        """The library knows the upload by its place in the spool, and the user by its name."""
        path = self._path
        return text.replace(str(path), path.name).replace(path.name, self.job.name)
