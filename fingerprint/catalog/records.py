"""What a catalog says about its tracks. `to_dict` gives the JSON form."""

from dataclasses import asdict, dataclass, field
from typing import Any, Self

from fingerprint.catalog.collection import DEFAULT_COLLECTION
from fingerprint.results import build


class Record:
    def to_dict(self: Any) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True)
class Track(Record):
    """`duration` is in seconds. `added_at` is a time in UTC, in ISO 8601."""

    file_id: int
    name: str
    duration: float
    metadata: dict[str, Any]
    engines: list[str]
    added_at: str
    collection: str = DEFAULT_COLLECTION


@dataclass(frozen=True)
class TrackPage(Record):
    """Tracks in order of file ID. Pass `next` as `after` for more; it is None on the last page."""

    tracks: list[Track]
    total: int
    next: int | None


@dataclass(frozen=True)
class Added(Record):
    """`created` is false if the collection already held the same bytes, or a track was `replaced`.

    `metadata_ignored` is true when the track was there and lacks the metadata that was given.
    The last of `warnings` then says so.
    """

    file_id: int
    name: str
    duration: float
    created: bool
    warnings: list[str] = field(default_factory=list)
    replaced: bool = False
    metadata_ignored: bool = False
    collection: str = DEFAULT_COLLECTION


@dataclass(frozen=True)
class CatalogStats(Record):
    """`engines` index new tracks by default. `version` grows with each commit."""

    tracks: int
    duration: float
    size_bytes: int
    segments: int
    engines: list[str]
    version: int


@dataclass(frozen=True)
class CollectionStats(Record):
    """`duration` is the length of its tracks in seconds, and `hours` is the same in hours."""

    name: str
    tracks: int
    duration: float
    hours: float


@dataclass(frozen=True)
class Stretch(Record):
    """One of the stretches that two tracks share. Its fields are those of `Duplicate`."""

    start: float
    end: float
    other_start: float
    other_end: float
    tempo_scale: float
    pitch_scale: float
    score: float


@dataclass(frozen=True)
class Duplicate(Record):
    """The longest stretch of one track that another track plays too. Times are in seconds.

    The factors say how much faster and higher the other track plays it. `stretches` lists all
    that the two share, in order. `share` and `other_share` say how much of each track that is.
    """

    file_id: int
    name: str
    start: float
    end: float
    other_file_id: int
    other_name: str
    other_start: float
    other_end: float
    tempo_scale: float
    pitch_scale: float
    score: float
    stretches: list[Stretch] = field(default_factory=list)
    share: float = 0.0
    other_share: float = 0.0


@dataclass(frozen=True)
class GroupedTrack(Record):
    """`share` is how much of the track, from 0 to 1, some other track of its group plays too."""

    file_id: int
    name: str
    collection: str
    duration: float
    share: float


@dataclass(frozen=True)
class DuplicateGroup(Record):
    """Tracks that share audio, directly or through each other, and the `pairs` that link them."""

    tracks: list[GroupedTrack]
    pairs: list[Duplicate]


@dataclass(frozen=True)
class DuplicateGroups(Record):
    """The groups are in order of their lowest file IDs."""

    groups: list[DuplicateGroup]
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        def pair_of(pair: dict[str, Any]) -> Duplicate:
            return build(Duplicate, pair, stretches=[build(Stretch, s) for s in pair["stretches"]])

        groups = [
            DuplicateGroup(
                [build(GroupedTrack, each) for each in group["tracks"]],
                [pair_of(each) for each in group["pairs"]],
            )
            for group in data["groups"]
        ]
        return cls(groups, data["warnings"])
