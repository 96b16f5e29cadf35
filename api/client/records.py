"""What the service says about its jobs, workers and streams."""

from dataclasses import dataclass
from typing import Any, Literal

from fingerprint.results import Match

Kind = Literal["identify", "scan", "ingest"]
Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]


@dataclass(frozen=True)
class Job:
    """`progress` runs from 0 to 1. Times are ISO 8601, and `error` is an RFC 9457 problem."""

    id: str
    kind: Kind
    name: str
    status: Status
    progress: float
    created_at: str
    started_at: str | None
    finished_at: str | None
    result: dict[str, Any] | None
    error: dict[str, Any] | None

    @property
    def ended(self) -> bool:
        return self.status not in ("queued", "running")


@dataclass(frozen=True)
class JobPage:
    """Pass `next` as `after` for the following page. It is None on the last."""

    jobs: list[Job]
    total: int
    next: str | int | None


@dataclass(frozen=True)
class WorkerProcess:
    pid: int
    core: int | None
    queue: Kind
    job_id: str | None


@dataclass(frozen=True)
class Node:
    """One `quadprint worker`. Its `state` is ready, draining, or broken with an `error`."""

    id: str
    host: str
    state: str
    cores: list[int]
    queues: list[Kind]
    catalog_version: int | None
    started_at: str
    processes: list[WorkerProcess]
    error: str | None = None
    shard: str | None = None


@dataclass(frozen=True)
class Queue:
    """`oldest_s` is how long its oldest job has waited."""

    queued: int
    running: int
    oldest_s: float | None


@dataclass(frozen=True)
class Stream:
    """`state` is connecting, up, paused, or down with an `error`.

    `playing` holds the tracks that played at `heard_until`, the end of what has been scanned.
    """

    id: int
    url: str
    name: str
    state: str
    since: str
    error: str | None
    effort: str
    created_at: str
    heard_until: str | None
    waiting_pieces: int
    playing: list[dict[str, Any]]


@dataclass(frozen=True, kw_only=True)
class Play(Match):
    """A match on a stream. Its query is the play's own audio."""

    id: str
    stream_id: int
    started_at: str
    ended_at: str


@dataclass(frozen=True)
class PlayPage:
    """Pass `next` as `after` for the following page. It is None on the last."""

    plays: list[Play]
    total: int
    next: str | None


@dataclass(frozen=True)
class Outage:
    """A time in which a stream was not heard. One that goes on has no `ended_at`."""

    started_at: str
    ended_at: str | None
    cause: str


@dataclass(frozen=True)
class Webhook:
    """Only one that has just been added has its `secret`."""

    id: int
    url: str
    events: list[str]
    active: bool
    created_at: str
    secret: str | None = None


@dataclass(frozen=True)
class Delivery:
    """One message to a webhook. `state` is pending, delivered or failed."""

    id: str
    event: str
    state: str
    created_at: str
    next_attempt_at: str | None
    attempts: list[dict[str, Any]]


@dataclass(frozen=True)
class DeliveryPage:
    deliveries: list[Delivery]
    next: int | None
