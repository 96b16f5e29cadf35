"""The Celery side of the service: the app, its tasks, job records and pinned workers."""

from typing import Any


def __getattr__(name: str) -> Any:
    # `celery -A tasks` looks for this name. Those who only read settings need not load Celery.
    if name == "celery":
        from tasks.app import app

        return app
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
