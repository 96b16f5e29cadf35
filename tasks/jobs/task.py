"""What makes a Celery task a job: it runs only under a claim on its record."""

import logging
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from celery import Task, shared_task
from celery.exceptions import Ignore

from fingerprint.errors import QuadprintError
from tasks.jobs.attempt import Attempt, Cancelled
from tasks.jobs.intake import take_in
from tasks.jobs.queues import task_name
from tasks.settings import Kind

if TYPE_CHECKING:
    from tasks.app import App

log = logging.getLogger(__name__)


class JobTask(Task):
    """The service's own messages carry the job's id alone. Others carry audio and options."""

    app: "App"
    kind: Kind
    Request = "tasks.workers.request:JobRequest"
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
            audio = take_in(self, process, arguments, options)
        process.take(job_id)
        job = process.insist(lambda: store.claim(job_id, process.holder))
        if job is None:
            found = process.insist(lambda: store.get(job_id))
            raise Cancelled if found and found.status == "cancelled" else Ignore
        log.debug("Job started", extra={"job_id": job_id, "attempt": job.attempts})
        return Attempt(job, store, process, audio).make(self.run)


def job_task(kind: Kind) -> Callable[[Callable[[Attempt], Any]], JobTask]:
    """Registers a function that takes an attempt, and returns one of the library's records."""
    return shared_task(base=JobTask, name=task_name(kind), kind=kind)
