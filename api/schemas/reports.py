"""The answers about decisions, reports and layouts."""

from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, NotRequired

from typing_extensions import TypedDict

from api.schemas import Doc, Time


class PlayChange(TypedDict):
    play_id: str
    old: Annotated[dict[str, Any] | None, Doc("The fields that changed. Null if it was added.")]
    new: dict[str, Any]


@dataclass(frozen=True)
class Decision:
    id: int
    made_by: Annotated[str, Doc("The name of the key.")]
    made_at: Time
    undone_by: str | None
    undone_at: Time | None
    changes: list[PlayChange]


@dataclass(frozen=True)
class DecisionPage:
    decisions: list[Decision]
    next: int | None


@dataclass(frozen=True)
class Layout:
    """The saved options of a document."""

    name: str
    document: Literal["airplay", "plays", "proof"]
    format: Literal["csv", "xlsx"]
    saved_at: Time
    by: str | None = None
    columns: str | None = None
    timezone: str | None = None
    stream_id: list[int] = field(default_factory=list)
    file_id: list[int] = field(default_factory=list)
    collection: list[str] = field(default_factory=list)
    status: list[str] = field(default_factory=list)
    metadata: list[str] = field(default_factory=list)
    hours: list[str] = field(default_factory=list)


class Layouts(TypedDict):
    layouts: list[Layout]


@dataclass(frozen=True)
class Exported:
    """A document that was written. `uncertain` counts the uncertain plays that it leaves out."""

    format: str
    rows: int
    uncertain: int


class Heard(TypedDict):
    heard_seconds: float
    heard: Annotated[float, Doc("The share of the streams' time in which they were received.")]


class Played(TypedDict):
    plays: Annotated[int, Doc("The plays that are detected or confirmed.")]
    seconds: Annotated[float, Doc("The time in which their tracks were heard.")]
    uncertain: Annotated[int, Doc("Uncertain plays, which `plays` and `seconds` leave out.")]


class Coverage(Heard):
    stream_id: int
    name: str


class TrackAirplay(Played):
    file_id: int
    name: str
    metadata: dict[str, Any]


class StreamAirplay(Played, Coverage):
    stream_name: str


class DayAirplay(Played, Heard):
    day: Annotated[str, Doc(format="date")]


class GroupAirplay(Played):
    """A row for any other choice of groupings. It has the fields of each grouping."""

    file_id: NotRequired[int]
    name: NotRequired[str]
    metadata: NotRequired[Annotated[dict[str, Any], Doc("What the row's tracks have in common.")]]
    stream_id: NotRequired[int]
    stream_name: NotRequired[str]
    collection: NotRequired[str]
    month: NotRequired[Annotated[str, Doc(examples=["2025-03"])]]
    day: NotRequired[Annotated[str, Doc(format="date")]]
    hour: NotRequired[Annotated[int, Doc(minimum=0, maximum=23)]]
    heard_seconds: NotRequired[float]
    heard: NotRequired[float]


_Period = TypedDict("_Period", {"from": Time, "to": Time})


class Report(Played, Heard, _Period):
    timezone: str
    by: str
    rows: list[TrackAirplay | StreamAirplay | DayAirplay | GroupAirplay]
    streams: list[Coverage]
