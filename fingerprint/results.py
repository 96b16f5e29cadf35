"""What identification returns. `to_dict` gives the JSON form that every interface shares."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Self, TypeVar

Record = TypeVar("Record")


@dataclass(frozen=True)
class Quality:
    """How far a copy's waveform is from the track's, between 300 and 2,000 Hz."""

    snr_db: float
    bit_error_rate: float
    grade: str


@dataclass(frozen=True)
class HeardStretch:
    """Seconds of the query in which a track plays on without a break, from `position`."""

    query_start: float
    query_end: float
    position: float


@dataclass(frozen=True)
class Match:
    """A stretch of the query that plays a stretch of a track. Times are in seconds.

    From `identify`, `occurrences` lists every position at which that stretch fits, in order.
    `stretches` are the seconds in which the track is heard, and `heard_s` is their sum. From
    `identify` they cover all of the track's plays. `tied_with` names the tracks that fit the same
    sound equally well. A match is `uncertain` if it is tied, or if its evidence does not settle it.
    """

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
    quality: Quality | None = None
    occurrences: list[float] = field(default_factory=list)
    heard_s: float = 0.0
    stretches: list[HeardStretch] = field(default_factory=list)
    tied_with: list[int] = field(default_factory=list)
    uncertain: bool = False
    track_duration: float = 0.0
    collection: str = "default"

    def __post_init__(self) -> None:
        """Takes stretches in their JSON form too. A match that has none was heard throughout."""
        given = [build(HeardStretch, e) if isinstance(e, Mapping) else e for e in self.stretches]
        whole = HeardStretch(self.query_start, self.query_end, self.position)
        object.__setattr__(self, "stretches", given or [whole])
        if not (given or self.heard_s):
            object.__setattr__(self, "heard_s", round(self.query_end - self.query_start, 3))


@dataclass(frozen=True)
class Evidence:
    """The best match as a picture: the query's spectrogram, and the track's peaks laid over it.

    `spectrogram` is a greyscale PNG in base64. It runs from `start_s` to `end_s` of the query,
    and on a logarithmic axis from `high_hz` at the top to `low_hz` at the bottom. `hits` and
    `misses` are `[seconds, hertz]` pairs: the track's peaks that the query has, and lacks.
    """

    spectrogram: str
    start_s: float
    end_s: float
    low_hz: float
    high_hz: float
    hits: list[list[float]]
    misses: list[list[float]]


@dataclass(frozen=True)
class FileTimecode:
    """What a scanned file states about its timecode. A field that it does not state is null.

    `frame_rate` is written as in "25" or "29.97". `start` is the timecode of the first picture,
    written with colons even if it is `drop_frame`. That picture is shown at the second `start_s`
    of the query. A Broadcast WAV file gives its start as `since_midnight_s` instead.
    """

    frame_rate: str | None = None
    drop_frame: bool = False
    start: str | None = None
    start_s: float = 0.0
    since_midnight_s: float | None = None


@dataclass(frozen=True)
class Result:
    """The answer for one query. No match is an empty `matches`, not an error."""

    duration: float
    matches: list[Match]
    warnings: list[str] = field(default_factory=list)
    evidence: Evidence | None = None
    quality_asked: bool = field(default=False, repr=False)
    timecode: FileTimecode | None = None

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, which leaves out `quality`, `evidence` and `timecode` if it has none."""
        data = asdict(self)
        if not data.pop("quality_asked"):
            for match in data["matches"]:
                del match["quality"]
        for name in ("evidence", "timecode"):
            if data[name] is None:
                del data[name]
        return data

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        """The inverse of `to_dict`. Fields that a newer server adds are ignored."""
        matches = [
            build(Match, match, quality=match.get("quality") and build(Quality, match["quality"]))
            for match in data["matches"]
        ]
        asked = any("quality" in match for match in data["matches"])
        evidence = data.get("evidence") and build(Evidence, data["evidence"])
        timecode = data.get("timecode") and build(FileTimecode, data["timecode"])
        return cls(data["duration"], matches, data["warnings"], evidence, asked, timecode)


def build(record: type[Record], data: Mapping[str, Any], **parts: Any) -> Record:
    """A dataclass from its JSON form. Fields that a newer service adds are ignored."""
    names = {each.name for each in fields(record)}  # type: ignore[arg-type]
    return record(**{name: value for name, value in data.items() if name in names} | parts)
