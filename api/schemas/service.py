"""The answers about jobs, workers, keys and the audit log."""

from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, NotRequired

from typing_extensions import TypedDict

from api.schemas import Doc, Time
from api.schemas.past import Imported, NamedRepeat, Rescanned, Searched
from fingerprint import Added, CatalogStats, CollectionStats, DuplicateGroups, Result

Kind = Literal["identify", "scan", "ingest"]
Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
Role = Literal["identify", "read", "manage"]
Binding = Annotated[list[str], Doc("The collections that the key sees. Empty stands for all.")]


class Problem(TypedDict):
    """An error, as in RFC 9457. `type` is stable, and `detail` names the cause."""

    type: Annotated[str, Doc(examples=["urn:quadprint:problem:unreadable-audio"])]
    title: str
    status: int
    detail: str


Operated = Rescanned | Imported | Searched | NamedRepeat


@dataclass(frozen=True)
class Job:
    """The `result` of an ingest job is an `Added`, and that of a search a `Result`.

    A job with an `operation`, such as `duplicates`, has a result of its own.
    """

    id: Annotated[str, Doc("Also its Celery task id.")]
    kind: Kind
    name: str
    status: Status
    progress: Annotated[float, Doc(minimum=0, maximum=1)]
    created_at: Time
    started_at: Time | None
    finished_at: Time | None
    result: Annotated[
        dict[str, Any] | None, Doc(like=Result | Added | DuplicateGroups | Operated | None)
    ]
    error: Problem | None
    attempts: int = 0
    operation: Annotated[str | None, Doc("Set if the job does other work than its kind.")] = None

    @property
    def ended(self) -> bool:
        return self.status not in ("queued", "running")


@dataclass(frozen=True)
class JobPage:
    """Pass `next` as `after` for the following page. The last page has no `next`."""

    jobs: list[Job]
    total: int
    next: int | None


@dataclass(frozen=True)
class Process:
    pid: int
    core: int | None
    queue: Kind
    job_id: str | None


@dataclass(frozen=True)
class OtherProcess(Process):
    """A process that does parts of other processes' jobs, or scans streams."""

    queue: Literal["piece", "stream", "search"]  # type: ignore[assignment]


@dataclass(frozen=True)
class Node:
    """One `quadprint worker`."""

    id: str
    host: str
    state: Literal["ready", "draining", "broken"]
    cores: list[int]
    queues: list[Kind]
    catalog_version: int | None
    started_at: Time
    processes: list[Process]
    error: Annotated[str | None, Doc("Why a broken node cannot read the catalog.")] = None
    shard: Annotated[str | None, Doc(examples=["2/4"])] = None
    pid: int = 0
    other_processes: Annotated[list[OtherProcess], Doc(default=[])] = field(default_factory=list)
    retrieval_version: Annotated[int, Doc("Shards share a search only if this is equal.")] = 0


class Shard(TypedDict):
    """How many ready nodes search this part of the catalog, for each kind of job."""

    shard: str
    identify: int
    scan: int


class Workers(TypedDict):
    nodes: list[Node]
    shards: NotRequired[Annotated[list[Shard], Doc(default=[])]]


@dataclass(frozen=True)
class QueueState:
    queued: int
    running: int
    oldest_s: Annotated[float, Doc("How long the oldest job has waited.")]


class Stats(TypedDict):
    catalog: CatalogStats
    queues: dict[Kind, QueueState]


class Collections(TypedDict):
    collections: list[CollectionStats]


class Me(TypedDict):
    role: Annotated[Role, Doc("`manage` if the service has no keys.")]
    name: str
    collections: Binding
    keys: Annotated[bool, Doc("Whether the service asks for keys.")]


@dataclass(frozen=True)
class Key:
    id: int
    name: str
    role: Role
    collections: Binding
    hint: Annotated[str, Doc("The key's first letters, by which to recognise it.")]
    created_at: Time
    rotated_at: Time | None
    last_used_at: Time | None


@dataclass(frozen=True)
class IssuedKey(Key):
    key: Annotated[str, Doc("The secret. It is shown only in this answer.")] = field(repr=False)


class Keys(TypedDict):
    keys: list[Key]


@dataclass(frozen=True)
class AuditEntry:
    """One change. `old` is null for something new, and `new` for something that was removed."""

    id: int
    at: Time
    actor: Annotated[str, Doc("The name of the key, or where else the change came from.")]
    key_id: int | None
    action: Annotated[str, Doc(examples=["track.removed"])]
    subject: Annotated[str, Doc("The id of what was changed.")]
    collection: str | None
    old: Any
    new: Any


@dataclass(frozen=True)
class AuditPage:
    entries: list[AuditEntry]
    next: int | None


class Health(TypedDict):
    status: Literal["ok"]
