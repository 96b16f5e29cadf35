"""How a Celery worker treats a job's task: a lost process costs an attempt, not the job."""

import signal as signals
from contextlib import suppress
from typing import Any

from billiard.einfo import ExceptionWithTraceback
from celery.exceptions import Ignore, Terminated, WorkerLostError
from celery.worker import state
from celery.worker.request import Request
from redis import RedisError

from tasks.broker.nodes import holder_name


class Cancelled(Ignore):
    """The job was cancelled, or is no longer this process's. Celery is to store nothing."""


class JobRequest(Request):
    def __init__(self, message: Any, *, headers: Any = None, **more: Any) -> None:
        # A job ends when its result is stored, so its sender may not ask to ignore the result.
        headers = (headers or message.headers) | {"ignore_result": False}
        # Events and logs quote the arguments, and a URL may hold a password.
        if "://" in str(headers.get("kwargsrepr")):
            headers["kwargsrepr"] = "{'url': '***'}"
        super().__init__(message, headers=headers, **more)

    def info(self, safe: bool = False) -> dict[str, Any]:
        """What `celery inspect` shows."""
        return super().info(safe or "url" in self.kwargs)

    def terminate(self, pool: Any, signal: Any = None) -> None:
        """Always uses SIGKILL, because Python cannot handle a signal inside a compiled loop."""
        super().terminate(pool, signals.SIGKILL)

    def on_failure(self, exc_info: Any, *arguments: Any, **options: Any) -> None:
        error = exc_info.exception
        error = error.exc if isinstance(error, ExceptionWithTraceback) else error
        if isinstance(error, Cancelled):
            self.send_event("task-revoked", terminated=False, signum=None, expired=False)
        if isinstance(error, WorkerLostError | Terminated | SystemExit) and self._release(error):
            state.task_ready(self)
        else:
            super().on_failure(exc_info, *arguments, **options)

    def _release(self, error: BaseException) -> bool:
        """Gives the job back. False if it has no record yet, in which case the task just fails."""
        # If Redis is away, the lease runs out and the job is given back then.
        with suppress(RedisError):
            if self.app.store.get(self.id) is None:
                return False
            holder = holder_name(self.app.node_id, self.worker_pid)
            self.app.store.release(self.id, holder, f"its worker was lost ({error})")
        return True
