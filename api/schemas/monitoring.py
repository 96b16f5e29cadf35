"""The answers about streams, their plays and webhooks."""

from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from typing_extensions import TypedDict

from api.schemas import Doc, Time
from fingerprint import Match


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
        str | None, Doc("With any password hidden. Null if there is none, or for a bound key.")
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
    warnings: Annotated[list[str], Doc("Given only when the address is set or changed.")] = field(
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
    secret: Annotated[str, Doc("Verifies the signatures. It is shown only now.")] = field()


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
