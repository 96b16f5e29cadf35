"""The names under which Celery knows each kind of job."""

from typing import NamedTuple

from kombu import Exchange, Queue

from tasks.broker.client import PREFIX
from tasks.settings import Kind

STREAM_QUEUE = f"{PREFIX}live:stream"


class Queues(NamedTuple):
    """Workers read them in the order of their names, so a job that has had its wait goes first."""

    again: str
    new: str


def queues_of(kind: Kind) -> Queues:
    return Queues(f"{PREFIX}again:{kind}", f"{PREFIX}queue:{kind}")


def plain_queue(name: str) -> Queue:
    """A queue is a plain list, and declaring it would be a write that a full Redis refuses."""
    return Queue(name, Exchange(""), routing_key=name, no_declare=True)


def task_name(kind: Kind) -> str:
    return f"quadprint.{kind}"
