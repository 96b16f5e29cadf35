"""Celery's result backend, through which every job ends.

Celery builds and encodes the value. It is stored in the same atomic step that ends the job's
record, so the two agree whoever ends the task: its worker, a `revoke`, a time limit or the API.
"""

from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Any

from celery import states
from celery.backends.redis import RedisBackend
from celery.exceptions import TimeLimitExceeded
from redis import Redis

from fingerprint.errors import QuadprintError
from tasks.broker.address import Address
from tasks.problems import problem

RESULT_PREFIX = RedisBackend.task_keyprefix

_STATUSES = {
    states.SUCCESS: "succeeded",
    states.FAILURE: "failed",
    states.REVOKED: "cancelled",
}


@dataclass(frozen=True)
class Ending:
    """How a task ended. `holder` is empty unless an attempt ended it. `error` is a problem."""

    job_id: str
    status: str
    holder: str
    error: dict[str, Any] | None


_ending: ContextVar[Ending | None] = ContextVar("ending", default=None)


class ResultBackend(RedisBackend):
    @property
    def client(self) -> Redis:
        return self.app.redis

    def as_uri(self, include_password: bool = False) -> str:
        return str(Address.of(self.app.settings))

    def on_task_call(self, producer: Any, task_id: str) -> None:
        """Publishing subscribes to nothing. `AsyncResult.get` does that when it is called."""

    def add_pending_result(self, result: Any, *arguments: Any, **options: Any) -> Any:
        """In a worker, a group must not subscribe to its results, because nobody reads them."""
        if self.app.process:
            return result
        return super().add_pending_result(result, *arguments, **options)

    def store_result(
        self,
        task_id: str,
        result: Any,
        state: str,
        traceback: str | None = None,
        request: Any = None,
        **more: Any,
    ) -> Any:
        """A `holder` on the request means that the result comes from an attempt at a job."""
        holder = getattr(request, "holder", "")
        error = _problem_of(result) if state == states.FAILURE else None
        if error and holder:
            # A client with nothing but Celery could not rebuild one of our exceptions.
            result, traceback = RuntimeError(error["detail"]), None
        store = partial(super().store_result, task_id, result, state, traceback, request, **more)
        if state not in _STATUSES:
            return store()
        token = _ending.set(Ending(task_id, _STATUSES[state], holder, error))
        try:
            return self.app.process.retry(store) if self.app.process else store()
        finally:
            _ending.reset(token)

    def get(self, key: bytes) -> Any:
        """Skips Celery's check for an earlier ending, which `JobStore.end` makes atomically."""
        return None if _ending.get() else super().get(key)

    def set(self, key: bytes, value: str, *arguments: Any, **options: Any) -> None:
        if ending := _ending.get():
            self.app.store.end(ending, value)
        else:
            super().set(key, value, *arguments, **options)


def _problem_of(error: BaseException) -> dict[str, Any]:
    if isinstance(error, QuadprintError):
        return problem(error.code, str(error))
    if isinstance(error, TimeLimitExceeded):
        return problem("limit-exceeded", "The task ran past its time limit.")
    return problem("internal-error", f"The task failed with {type(error).__name__}.")
