"""The shapes of JSON bodies. They only describe: the OpenAPI document is their one reader."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from fingerprint.results import Evidence, Match
from tasks.jobs.listing import QueueState
from tasks.jobs.record import Status
from tasks.settings import Kind


class Problem(BaseModel):
    """An error, as in RFC 9457. `type` is stable, and `detail` names the cause."""

    type: str = Field(examples=["urn:quadprint:problem:unreadable-audio"])
    title: str
    status: int
    detail: str


class Result(BaseModel):
    """The result of an identify or scan job."""

    duration: float
    matches: list[Match]
    warnings: list[str]
    evidence: Evidence | None = None


class Added(BaseModel):
    """The result of an ingest job."""

    file_id: int
    name: str
    duration: float
    created: bool
    warnings: list[str]
    replaced: bool = False
    metadata_ignored: bool = False


class Job(BaseModel):
    id: str = Field(description="Also its Celery task id.")
    kind: Kind
    name: str
    status: Status
    progress: float = Field(ge=0, le=1)
    attempts: int
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    result: Result | Added | None
    error: Problem | None


class JobPage(BaseModel):
    jobs: list[Job]
    total: int
    next: int | None


class Track(BaseModel):
    file_id: int
    name: str
    duration: float
    metadata: dict[str, Any]
    engines: list[str]
    added_at: datetime


class TrackPage(BaseModel):
    tracks: list[Track]
    total: int
    next: int | None


class TrackEdit(BaseModel):
    model_config = ConfigDict(extra="forbid")

    name: str | None = None
    metadata: dict[str, Any] | None = Field(None, examples=[{"title": "Battle", "album": None}])


class Process(BaseModel):
    pid: int
    core: int | None
    queue: Kind
    job_id: str | None


class OtherProcess(BaseModel):
    """It does a part of a job, or scans streams."""

    pid: int
    core: int | None
    queue: Literal["piece", "stream", "search"]
    job_id: str | None


class Node(BaseModel):
    id: str
    host: str
    pid: int
    state: Literal["ready", "draining", "broken"]
    error: str | None = Field(description="Why a broken node cannot read the catalog.")
    started_at: datetime
    cores: list[int]
    queues: list[Kind]
    catalog_version: int | None
    processes: list[Process]
    other_processes: list[OtherProcess] = []
    shard: str | None = Field(None, examples=["2/4"])


class Shard(BaseModel):
    """How many ready nodes search this part of the catalog, for each kind of job."""

    shard: str
    identify: int
    scan: int


class Workers(BaseModel):
    nodes: list[Node]
    shards: list[Shard] = []


class CatalogStats(BaseModel):
    tracks: int
    duration: float
    size_bytes: int
    segments: int
    engines: list[str]
    version: int


class Stats(BaseModel):
    catalog: CatalogStats
    queues: dict[Kind, QueueState]


class Health(BaseModel):
    status: Literal["ok"]


SHAPES = (Problem, JobPage, TrackPage, TrackEdit, Workers, Stats, Health)
