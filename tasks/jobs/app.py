"""The Celery app as the service's own processes use it."""

from functools import cached_property

from tasks.base import BaseApp
from tasks.jobs.process import PoolProcess
from tasks.jobs.store import JobStore


class JobApp(BaseApp):
    """`process` is set only in the processes of a worker's pool."""

    process: PoolProcess | None = None

    @cached_property
    def store(self) -> JobStore:
        return JobStore(self)
