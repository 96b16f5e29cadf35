"""The service's answers. Routes name them, OpenAPI describes them and the client returns them.

The client gives a dataclass as an object, and a TypedDict as a plain dict. A field that is added to
a dataclass needs a default, because an older service does not send it. Answers that the library
also gives, such as `Track`, are its own records. This module must load neither pydantic nor NumPy.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, is_dataclass
from functools import cache
from typing import Annotated, Any, Literal, NotRequired, cast, get_args, get_origin, get_type_hints

from typing_extensions import TypedDict

from fingerprint import Added, CatalogStats, CollectionStats, DuplicateGroups, Match, Result
from fingerprint.results import Record, build


class Doc:
    """What OpenAPI says of a field, in keywords of JSON Schema. `like` replaces its type."""

    def __init__(self, description: str = "", *, like: Any = None, **keywords: Any) -> None:
        self._like = like
        self._keywords = keywords | ({"description": description} if description else {})

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return handler.generate_schema(self._like) if self._like else handler(source)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        return handler(schema) | self._keywords


def parse(record: type[Record], data: Mapping[str, Any]) -> Record:
    """A dataclass from its JSON form, with the dataclasses in its lists."""
    nested = _lists_of_records(cast(Any, record)).items()
    lists = {name: [parse(item, each) for each in data.get(name, ())] for name, item in nested}
    return build(record, data, **lists)


@cache
def _lists_of_records(record: Any) -> dict[str, Any]:
    hints = get_type_hints(record).items()
    items = {name: get_args(hint)[0] for name, hint in hints if get_origin(hint) is list}
    return {name: item for name, item in items.items() if is_dataclass(item)}


Kind = Literal["identify", "scan", "ingest"]
Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
Role = Literal["identify", "read", "manage"]
Binding = Annotated[list[str], Doc("The collections that the key sees. Empty stands for all.")]
Time = Annotated[str, Doc(format="date-time")]


class Problem(TypedDict):
    """An error, as in RFC 9457. `type` is stable, and `detail` names the cause."""

    type: Annotated[str, Doc(examples=["urn:quadprint:problem:unreadable-audio"])]
    title: str
    status: int
    detail: str


@dataclass(frozen=True)
class Rescanned:
    plays_added: Annotated[int, Doc("Those that the history did not have.")]
    plays_found: int
    tracks: int
    hours: Annotated[float, Doc("How much of the archive was searched, over all stations.")]
    warnings: list[str]


@dataclass(frozen=True)
class Imported:
    """A recording that was loaded into a station's history."""

    stream_id: int
    started_at: Time
    ended_at: Time
    duration: float
    filled_s: Annotated[float, Doc("The seconds of it that had not been heard before.")]
    plays_added: Annotated[int, Doc("Those that the history did not have.")]
    plays_found: int
    warnings: list[str]


@dataclass(frozen=True)
class Searched:
    """What a search for repeats has found."""

    repeats_added: int
    airings_added: int
    hours: float
    warnings: list[str]


@dataclass(frozen=True)
class NamedRepeat:
    """The track that a repeat has become."""

    file_id: int
    name: str
    duration: float
    created: bool
    plays_added: int
    warnings: list[str]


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
    operation: Annotated[str | None, Doc("What it does, if not what its kind says.")] = None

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
    """It does a part of a job, or scans streams."""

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
    retrieval_version: Annotated[int, Doc("Shards share a search's work if theirs agree.")] = 0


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
    key: Annotated[str, Doc("No other answer has it.")] = field(repr=False)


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


class Playing(TypedDict):
    file_id: int
    name: str
    metadata: dict[str, Any]
    collection: str
    score: float
    started_at: Time
    ends_at: Annotated[Time | None, Doc("When the track will end if it plays on.")]


@dataclass(frozen=True)
class Stream:
    id: int
    url: Annotated[
        str | None, Doc("Without its password. Null for a bound key, or if it has none.")
    ]
    name: str
    state: Literal["connecting", "up", "silent", "down", "paused", "removed", "recordings"]
    since: Annotated[Time, Doc("When it came into this state.")]
    error: Annotated[str | None, Doc("Why it is down.")]
    effort: str
    created_at: Time
    heard_until: Annotated[Time | None, Doc("The end of what has been scanned.")]
    waiting_pieces: Annotated[int, Doc("Pieces of audio that are recorded and not scanned.")]
    playing: Annotated[list[Playing], Doc("What played at `heard_until`.")]
    warnings: Annotated[list[str], Doc("About its address, when that is set.")] = field(
        default_factory=list
    )


class Streams(TypedDict):
    streams: list[Stream]


@dataclass(frozen=True)
class Outage:
    """A time in which a stream was not heard."""

    started_at: Time
    ended_at: Annotated[Time | None, Doc("Null while it goes on.")]
    cause: Literal[
        "unreachable", "stalled", "undecodable", "silence", "not-recorded", "not-scanned", "paused"
    ]
    kind: Annotated[
        Literal["station", "silent", "service", "paused"] | None, Doc("Whose fault it is.")
    ] = None


class Outages(TypedDict):
    outages: list[Outage]


@dataclass(frozen=True, kw_only=True)
class Play(Match):
    """A match, whose query is the play's own audio."""

    id: str
    stream_id: int
    started_at: Time
    ended_at: Time
    status: Literal["detected", "uncertain", "confirmed", "rejected"] = "detected"
    share: Annotated[float | None, Doc("How much of the track aired, from 0 to 1.")] = None
    revision: Annotated[int, Doc("Grows by one with each change to the play.")] = 1
    origin: Annotated[
        Literal["live", "rescan", "recording", "manual"], Doc("How it came into the history.")
    ] = "live"
    note: str | None = None


@dataclass(frozen=True)
class PlayPage:
    plays: list[Play]
    total: int
    next: str | None


@dataclass(frozen=True, kw_only=True)
class DecidedPlay(Play):
    """A play just after a decision on it."""

    decision_id: Annotated[int | None, Doc("For undoing it. Null if nothing had to change.")]


@dataclass(frozen=True)
class Decided:
    """The plays as they are after a decision, or after it was undone."""

    decision_id: Annotated[int | None, Doc("For undoing it. Null if nothing had to change.")]
    plays: list[Play]


@dataclass(frozen=True)
class Airing:
    stream_id: int
    started_at: Time
    ended_at: Time


@dataclass(frozen=True)
class Repeat:
    """Audio that has aired several times, and is in no track."""

    id: int
    duration: float
    airings: Annotated[int, Doc("How often it has aired.")]
    streams: list[int]
    first_aired_at: Time
    last_aired_at: Time
    # The latest 1,000 airings, newest first. A list of repeats leaves them out.
    aired: list[Airing] = field(default_factory=list)


@dataclass(frozen=True)
class RepeatPage:
    repeats: list[Repeat]
    total: int
    next: int | None


class Attempt(TypedDict):
    at: Time
    status: int | None
    error: str | None


@dataclass(frozen=True)
class Webhook:
    id: int
    url: str
    events: list[str]
    active: Annotated[bool, Doc("False if it was switched off, or its receiver answered 410.")]
    created_at: Time
    secret: str | None = None
    state: Literal["new", "ok", "failing", "paused", "off"] = "new"
    paused_until: Time | None = None
    pending: Annotated[int, Doc("Messages that are still to be delivered.")] = 0
    last_attempt: Attempt | None = None
    collections: list[str] = field(default_factory=list)
    key_id: Annotated[int | None, Doc("The stored key that made it.")] = None


@dataclass(frozen=True)
class AddedWebhook(Webhook):
    secret: Annotated[str, Doc("Verifies the signatures. No other answer has it.")] = field()


class Webhooks(TypedDict):
    webhooks: list[Webhook]


@dataclass(frozen=True)
class Delivery:
    """One message to a webhook."""

    id: Annotated[str, Doc("The message's `webhook-id`.")]
    event: str
    state: Literal["pending", "delivered", "failed"]
    created_at: Time
    next_attempt_at: Time | None
    attempts: list[Attempt]


@dataclass(frozen=True)
class DeliveryPage:
    deliveries: list[Delivery]
    next: int | None


class Resent(TypedDict):
    resent: Annotated[int, Doc("How many messages are sent again.")]


# Where an answer differs from its dataclass: fields that are always sent although they have a
# default, and fields that exist only in Python.
ALWAYS_SENT = {Added: ["warnings"], Result: ["warnings"], Job: ["attempts"], Node: ["pid", "error"]}
NEVER_SENT = {Result: ["quality_asked"], Play: ["quality", "occurrences"], Webhook: ["secret"]}
NEVER_SENT[DecidedPlay] = NEVER_SENT[Play]
