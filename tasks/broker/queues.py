"""The names of the queues, and of the tasks that are jobs."""

from typing import Literal, NamedTuple

from kombu import Exchange, Queue

from tasks.broker.client import PREFIX
from tasks.settings import Kind

STREAM_QUEUE = f"{PREFIX}live:stream"
# The shard of a node that holds every track.
WHOLE = "whole"

# A clip, a piece of a stream, or a piece of a scan. Workers read queues in order of their names.
Work = Literal["search", "live", "piece"]


class Queues(NamedTuple):
    """Workers read queues in order of their names, so a requeued job goes before new ones."""

    again: str
    new: str


def queues_of(kind: Kind) -> Queues:
    return Queues(f"{PREFIX}again:{kind}", f"{PREFIX}queue:{kind}")


def queue_of(work: Work, shard: str) -> str:
    return f"{PREFIX}{work}:{shard}"


def plain_queue(name: str) -> Queue:
    """A queue is a plain list, and declaring it would be a write that a full Redis refuses."""
    return Queue(name, Exchange(""), routing_key=name, no_declare=True)


def task_name(kind: Kind) -> str:
    return f"quadprint.{kind}"
