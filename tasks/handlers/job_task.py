"""What makes a Celery task a job: it runs only under a claim on its record."""

import logging
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any

from celery import Task, shared_task
from celery.exceptions import Ignore

from fingerprint.errors import QuadprintError
from tasks.broker.queues import task_name
from tasks.celery_compat.request import Cancelled, JobRequest
from tasks.handlers.intake import adopt_task, fetched
from tasks.jobs.app import JobApp
from tasks.jobs.attempt import JobAttempt, OpenAudio
from tasks.settings import Kind

log = logging.getLogger(__name__)

Work = Callable[[JobAttempt], Any]
_OPERATIONS: dict[str, tuple[Work, bool]] = {}


class JobTask(Task):
    """The service's own messages carry the job's id alone. Others carry audio and options."""

    app: JobApp
    kind: Kind
    Request = JobRequest
    throws = (QuadprintError,)
    typing = False
    # Enough for Flower to show the best match. Celery takes a millisecond to spell out more.
    resultrepr_maxsize = 80

    def __call__(self, *arguments: Any, **options: Any) -> dict[str, Any]:
        process, store, job_id = self.app.process, self.app.store, self.request.id
        if process is None:
            raise RuntimeError("A job runs in a worker. Use apply_async, or the library itself.")
        self.request.holder = process.holder
        audio = None
        if options or arguments != (job_id,):
            audio = adopt_task(self, process, arguments, options)
        process.take(job_id)
        job = process.retry(lambda: store.claim(job_id, process.holder))
        if job is None:
            found = process.retry(lambda: store.get(job_id))
            raise Cancelled if found and found.status == "cancelled" else Ignore
        log.debug("Job started", extra={"job_id": job_id, "attempt": job.attempts})
        work, has_audio = _OPERATIONS[job.operation] if job.operation else (self.run, True)
        open_audio: OpenAudio = partial(store.spool.opened, job_id)
        if job.url:
            open_audio = partial(fetched, job.url, store.settings)
        elif audio or not has_audio:
            open_audio = lambda _: nullcontext(audio or b"")  # noqa: E731
        return JobAttempt(job, process, open_audio).make(work)


def job_task(kind: Kind) -> Callable[[Work], JobTask]:
    """Registers a function that takes an attempt, and returns one of the library's records."""
    return shared_task(base=JobTask, name=task_name(kind), kind=kind)


def operation(name: str, *, has_audio: bool = False) -> Callable[[Work], Work]:
    """As `job_task`, for the jobs that have this `operation`, whatever their kind."""
    return lambda work: _OPERATIONS.setdefault(name, (work, has_audio))[0]
