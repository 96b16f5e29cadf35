"""One attempt at a claimed job: its audio, its progress, and its errors in the user's terms."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO, Self

from celery.exceptions import SoftTimeLimitExceeded
from redis import RedisError

from fingerprint.errors import BucketUnavailableError, LimitError, QuadprintError
from tasks.celery_compat.request import Cancelled
from tasks.jobs.process import NodeCatalog, PoolProcess
from tasks.jobs.record import Job
from tasks.problems import ServiceError

log = logging.getLogger(__name__)

Audio = bytes | Path | BinaryIO
OpenAudio = Callable[[Callable[[], None]], AbstractContextManager[Audio]]

_REPORT_EVERY_S = 0.2


class JobAttempt:
    """`open_audio` is given a function to call while it fetches, which raises `Cancelled`."""

    audio: Audio

    def __init__(self, job: Job, process: PoolProcess, open_audio: OpenAudio) -> None:
        self.job, self.process, self.catalog = job, process, process.catalog
        self.settings = process.store.settings
        self._store, self._open_audio = process.store, open_audio
        self._reported_at, self._progress = time.monotonic(), 0.0

    def make(self, work: Callable[[Self], Any]) -> dict[str, Any]:
        try:
            if self.job.stopping:
                raise Cancelled
            result = self._outlast_outages(work).to_dict()
        except Cancelled:
            holder = self.process.holder
            self.process.retry(lambda: self._store.release(self.job.id, holder, "it was stopped"))
            raise
        except SoftTimeLimitExceeded:
            raise LimitError("The task ran past its time limit.") from None
        except Exception as error:
            told = for_the_user(error, self._store.spool.path(self.job.id).name, self.job.id)
            raise ServiceError(self._with_name(str(told)), told.code) from None
        return result | {"warnings": [self._with_name(text) for text in result["warnings"]]}

    def report(self, progress: float) -> None:
        """Call it between blocks of audio. Raises `Cancelled` if the work should stop."""
        self.process.heartbeat()
        self._progress = progress
        if (now := time.monotonic()) - self._reported_at < _REPORT_EVERY_S:
            return
        try:
            if not self._store.report(self.job.id, self.process.holder, float(progress)):
                raise Cancelled
            self._reported_at = now
        except RedisError:
            # The work goes on without Redis, and does not wait for it at every block.
            self._reported_at = time.monotonic() + 5

    def tick(self) -> None:
        """As `report`, while the job waits and its progress stays the same."""
        self.report(self._progress)

    @contextmanager
    def whole_catalog(self) -> Iterator[NodeCatalog]:
        """Every track, also on a node that holds only a shard."""
        if not self.settings.shard:
            yield self.catalog
            return
        with NodeCatalog(self.settings.data, read_only=True, cache=self.settings.cache) as whole:
            yield whole

    def _outlast_outages(self, work: Callable[[Self], Any]) -> Any:
        outages = self.process.outages
        while True:
            try:
                with ExitStack() as stack:
                    self.audio = self.process.retry(
                        lambda: stack.enter_context(self._open_audio(self.tick))
                    )
                    result = work(self)
            except BucketUnavailableError:
                if not self.process.retry(lambda: outages.may_wait("bucket", self.job)):
                    raise
                time.sleep(self.settings.tick_s)
                self.report(0)
            else:
                outages.note_over("bucket")
                return result

    def _with_name(self, text: str) -> str:
        """Replaces the upload's path in the spool with the name that the user gave it."""
        path = self._store.spool.path(self.job.id)
        return text.replace(str(path), path.name).replace(path.name, self.job.name)


def for_the_user(error: Exception, subject: str, job_id: str) -> QuadprintError:
    """An error with a code and a message that users may see. A bug's details go to the log."""
    if isinstance(error, QuadprintError):
        return error
    if isinstance(error, MemoryError):
        return LimitError(f"{subject} needs more memory than max_worker_memory_mb allows.")
    log.error("Job raised an unexpected error", exc_info=error, extra={"job_id": job_id})
    return ServiceError(f"The worker met an unexpected {type(error).__name__}. Its log has more.")
