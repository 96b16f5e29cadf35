"""The answers about a station's past: rescans, recordings and repeats."""

from dataclasses import dataclass, field
from typing import Annotated

from api.schemas import Doc, Time


@dataclass(frozen=True)
class Rescanned:
    plays_added: Annotated[int, Doc("The plays that were new to the history.")]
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
    plays_added: Annotated[int, Doc("The plays that were new to the history.")]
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
