"""The shapes of the answers about streams. They only describe, for the OpenAPI document."""

from datetime import date, datetime
from typing import Any, Literal

from pydantic import BaseModel, Field

from api.http.monitoring.inputs import NewStream, NewWebhook, StreamEdit


class Playing(BaseModel):
    file_id: int
    name: str
    metadata: dict[str, Any]
    score: float
    started_at: datetime


class Stream(BaseModel):
    id: int
    url: str = Field(description="Without its password.")
    name: str
    state: Literal["connecting", "up", "down", "paused"]
    since: datetime = Field(description="When it came into this state.")
    error: str | None = Field(description="Why it is down.")
    effort: str
    created_at: datetime
    heard_until: datetime | None = Field(description="The end of what has been scanned.")
    waiting_pieces: int = Field(description="Pieces of audio that are recorded and not scanned.")
    playing: list[Playing] = Field(description="What played at `heard_until`.")


class Streams(BaseModel):
    streams: list[Stream]


class Outage(BaseModel):
    started_at: datetime
    ended_at: datetime | None = Field(description="Null while it goes on.")
    cause: Literal["unreachable", "paused", "not-recorded", "not-scanned", "undecodable", "silence"]


class Outages(BaseModel):
    outages: list[Outage]


class Play(BaseModel):
    """A match, whose query is the play's own audio."""

    id: str
    stream_id: int
    started_at: datetime
    ended_at: datetime
    file_id: int
    name: str
    metadata: dict[str, Any]
    position: float
    reference_end: float
    query_start: float
    query_end: float
    tempo_scale: float
    pitch_scale: float
    score: float
    engine: str


class PlayPage(BaseModel):
    plays: list[Play]
    total: int
    next: str | None


class Heard(BaseModel):
    heard_seconds: float
    heard: float = Field(description="The share of the time that was listened to, from 0 to 1.")


class Played(BaseModel):
    plays: int
    seconds: float


class Coverage(Heard):
    stream_id: int
    name: str


class TrackAirplay(Played):
    file_id: int
    name: str
    metadata: dict[str, Any]


class StreamAirplay(Played, Coverage):
    pass


class DayAirplay(Played, Heard):
    day: date


class Report(Played):
    start: datetime = Field(alias="from")
    end: datetime = Field(alias="to")
    timezone: str
    by: str
    rows: list[TrackAirplay | StreamAirplay | DayAirplay]
    streams: list[Coverage]


class Webhook(BaseModel):
    id: int
    url: str
    events: list[str]
    active: bool = Field(description="False once its receiver has answered 410.")
    created_at: datetime


class AddedWebhook(Webhook):
    secret: str = Field(description="Verifies the signatures. No other answer has it.")


class Webhooks(BaseModel):
    webhooks: list[Webhook]


class Attempt(BaseModel):
    at: datetime
    status: int | None
    error: str | None


class Delivery(BaseModel):
    id: str = Field(description="The message's `webhook-id`.")
    event: str
    state: Literal["pending", "delivered", "failed"]
    created_at: datetime
    next_attempt_at: datetime | None
    attempts: list[Attempt]


class DeliveryPage(BaseModel):
    deliveries: list[Delivery]
    next: int | None


SHAPES = (
    *(NewStream, StreamEdit, Streams, Outages, PlayPage, Report),
    *(NewWebhook, AddedWebhook, Webhooks, DeliveryPage),
)
