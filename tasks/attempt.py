"""One attempt at a job: claim it, call the library, and record how it ended."""

import ctypes
import logging
import time
from collections.abc import Callable
from functools import partial
from itertools import count
from typing import Any

from redis import RedisError

from fingerprint import Catalog
from fingerprint.errors import QuadprintError
from tasks.job import Job
from tasks.problems import ServiceError
from tasks.store import JobStore

log = logging.getLogger(__name__)

_REPORT_EVERY_S = 0.2


class Activity(ctypes.Structure):
    """What a worker process is doing, in memory that it shares with its node.

    The node renews the lease and watches for stalls, so the process itself needs no thread.
    """

    _fields_ = (
        ("connected", ctypes.c_bool),
        ("active_at", ctypes.c_double),
        ("job_id", ctypes.c_char * 36),
    )


class _Stopped(Exception):
    """The job was cancelled, or is no longer this process's."""


class Attempts:
    def __init__(self, store: JobStore, catalog: Catalog, activity: Activity, holder: str) -> None:
        self._store = store
        self._catalog = catalog
        self._activity = activity
        self._holder = holder
        self._reported_at = 0.0

    def run(self, job_id: str) -> None:
        self._activity.active_at = self._reported_at = time.monotonic()
        self._activity.job_id = job_id.encode()
        try:
            if job := self._store.claim(job_id, self._holder):
                log.debug("Job started", extra={"job_id": job_id, "attempt": job.attempts})
                self._attempt(job)
        except RedisError as error:
            log.warning("Job left to the reconciler: %s", error, extra={"job_id": job_id})
        finally:
            self._activity.active_at = time.monotonic()
            self._activity.job_id = b""

    def _attempt(self, job: Job) -> None:
        fail = partial(self._store.fail, job.id, self._holder)
        try:
            result = self._work(job)
            self._insist(partial(self._store.succeed, job.id, result))
        except _Stopped:
            self._insist(partial(self._store.confirm_stop, job.id, self._holder))
        except QuadprintError as error:
            self._insist(partial(fail, error.code, self._with_name(str(error), job)))
        except MemoryError:
            detail = f"{job.name} needs more memory than max_worker_memory_mb allows."
            self._insist(partial(fail, "limit-exceeded", detail))
        except Exception as error:
            log.exception("Job raised an unexpected error", extra={"job_id": job.id})
            detail = f"The worker met an unexpected {type(error).__name__}. Its log has more."
            self._insist(partial(fail, "internal-error", detail))

    def _work(self, job: Job) -> dict[str, Any]:
        settings, catalog = self._store.settings, self._catalog
        path = self._store.spool.path(job.id)
        if job.stopping:
            raise _Stopped
        if not path.exists():
            detail = f"The upload is not in {path.parent}. The API and workers must share it."
            raise ServiceError(detail, "upload-missing")
        progress = partial(self._report, job.id)
        match job.kind:
            case "identify":
                work = partial(catalog.identify, max_duration_s=settings.max_identify_s)
                outcome: Any = work(path, **job.options)
            case "scan":
                work = partial(catalog.scan, max_duration_s=settings.max_scan_s)
                outcome = work(path, progress=progress, **job.options)
            case "ingest":
                add = partial(catalog.add, max_duration_s=settings.max_ingest_s)
                outcome = add(path, name=job.name, progress=progress, **job.options)
        result = outcome.to_dict()
        result["warnings"] = [self._with_name(text, job) for text in result["warnings"]]
        return result

    def _report(self, job_id: str, progress: float) -> None:
        self._activity.active_at = now = time.monotonic()
        if now - self._reported_at < _REPORT_EVERY_S:
            return
        try:
            if not self._store.report(job_id, self._holder, float(progress)):
                raise _Stopped
            self._reported_at = now
        except RedisError:
            # The work goes on without Redis, and does not wait for it at every block.
            self._reported_at = time.monotonic() + 5

    def _insist(self, record: Callable[[], None]) -> None:
        """Holds on to an outcome until Redis takes it."""
        for tries in count():
            self._activity.active_at = time.monotonic()
            try:
                return record()
            except RedisError as error:
                if not tries:
                    facts = {"job_id": self._activity.job_id.decode()}
                    log.warning("Holding the outcome until Redis is back: %s", error, extra=facts)
                time.sleep(0.25)

    def _with_name(self, text: str, job: Job) -> str:
        """The library knows the upload by its place in the spool, and the user by its name."""
        return text.replace(str(self._store.spool.path(job.id)), job.id).replace(job.id, job.name)
