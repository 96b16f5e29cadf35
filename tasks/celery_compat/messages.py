"""A task's canvas, which ties it to other tasks, and the connection that sends its message."""

from typing import Any

from celery import Task
from celery.app.task import Context
from kombu.utils.json import dumps, loads

_CANVAS = ("link", "link_error", "chain", "chord", "group_id", "group_index")
_NAMES_IN_A_REQUEST = {"link": "callbacks", "link_error": "errbacks", "group_id": "group"}


def canvas_of(task: Task) -> str:
    """The running task's canvas as JSON, which a job's record keeps for later attempts."""
    options = task.request.as_execution_options()
    return dumps({name: options[name] for name in _CANVAS if options[name] is not None})


def canvas_options(canvas: str) -> dict[str, Any]:
    """The options of `apply_async` that put a task back into its canvas."""
    return loads(canvas)


def request_for(task_id: str, holder: str, canvas: str = "{}") -> Context:
    """Stands in for the task's own request, so that Celery also tells the rest of its canvas."""
    fields = {_NAMES_IN_A_REQUEST.get(name, name): value for name, value in loads(canvas).items()}
    return Context(fields, id=task_id, holder=holder)


def connection_of(producer: Any) -> Any:
    """The pooled connection, whose `collect()` drops its sockets so the next use reconnects."""
    return producer.__connection__
