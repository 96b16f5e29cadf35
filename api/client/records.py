"""What the service says about its jobs and workers."""

from dataclasses import dataclass
from typing import Any, Literal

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


@dataclass(frozen=True)
class Queue:
    """`oldest_s` is how long its oldest job has waited."""

    queued: int
    running: int
    oldest_s: float | None
