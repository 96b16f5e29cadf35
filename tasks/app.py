"""The entry point of `celery -A tasks`: an app with every task, set up by `QUADPRINT_*`."""

from functools import cached_property, partial
from typing import Any

import tasks.handlers.audio
import tasks.handlers.duplicates
import tasks.handlers.past
import tasks.handlers.streams  # noqa: F401
from tasks.jobs.app import JobApp


class App(JobApp):
    @cached_property
    def Worker(self) -> Any:
        """What `celery worker` starts."""
        from tasks.workers.program import WorkerProgram

        return partial(WorkerProgram, self)


app = App()
