"""A job's record."""

import json
from dataclasses import dataclass, field
from typing import Any, Literal, Self, cast, get_args

from tasks.moments import timestamp
from tasks.settings import Kind

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
STATUSES: tuple[Status, ...] = get_args(Status)
ENDINGS: tuple[Status, ...] = ("succeeded", "failed", "cancelled")
LONGEST_JOB_ID = 100
# The owner of the jobs that the service starts by itself.
SERVICE_OWNER = "service"
# What a process shows in place of a job's id while it works for a stream.
STREAM_LABEL = "stream"


@dataclass(frozen=True)
class Submission:
    """A new job. `digest` shows whether a request with the same idempotency key is the same job.

    `canvas` has, in Celery's JSON, the options of `apply_async` that tie the task to others.
    A job with a `url` has no upload yet. The URL may hold a password, and is dropped once used.
    A job with an `operation` does other work, and its `kind` only chooses its queue.
    """

    id: str
    kind: Kind
    owner: str
    name: str
    options: dict[str, Any]
    idempotency_key: str | None = None
    digest: str = ""
    upload_s: float = 0.0
    canvas: str = "{}"
    url: str | None = field(default=None, repr=False)
    operation: str | None = None


@dataclass(frozen=True)
class Job:
    """Times are seconds since 1970 on the clock of Redis, the only one that all nodes share."""

    id: str
    kind: Kind
    status: Status
    owner: str
    name: str
    created_at: float
    started_at: float | None = None
    finished_at: float | None = None
    options: dict[str, Any] = field(default_factory=dict)
    canvas: str = "{}"
    url: str | None = field(default=None, repr=False)
    holder: str | None = None
    progress: float = 0.0
    attempts: int = 0
    stopping: bool = False
    result: dict[str, Any] | None = None
    error: dict[str, Any] | None = None
    operation: str | None = None

    @classmethod
    def from_redis(cls, fields: dict[str, str], stored_result: str | None = None) -> Self:
        succeeded = fields["status"] == "succeeded"
        return cls(
            id=fields["id"],
            kind=cast(Kind, fields["kind"]),
            status=cast(Status, fields["status"]),
            owner=fields["owner"],
            name=json.loads(fields["name"]),
            options=json.loads(fields.get("options", "{}")),
            canvas=fields.get("canvas", "{}"),
            url=fields.get("url") or None,
            holder=fields.get("holder"),
            progress=1.0 if succeeded else float(fields.get("progress", 0)),
            attempts=int(fields.get("attempts", 0)),
            stopping="stopping" in fields,
            created_at=float(fields["created_at"]),
            started_at=float(fields.get("started_at", 0)) or None,
            finished_at=float(fields.get("finished_at", 0)) or None,
            result=json.loads(stored_result)["result"] if succeeded and stored_result else None,
            error=json.loads(fields.get("error") or "null"),
            operation=fields.get("operation") or None,
        )

    @property
    def ended(self) -> bool:
        return self.status in ENDINGS

    def to_dict(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "kind": self.kind,
            **({"operation": self.operation} if self.operation else {}),
            "name": self.name,
            "status": self.status,
            "progress": self.progress,
            "attempts": self.attempts,
            "created_at": timestamp(self.created_at),
            "started_at": timestamp(self.started_at),
            "finished_at": timestamp(self.finished_at),
            "result": self.result,
            "error": self.error,
        }
