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
class Match:
    """A stretch of the query that plays a stretch of a track. Times are in seconds.

    From `identify`, `occurrences` lists every position at which that stretch fits, in order.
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
class Result:
    """The answer for one query. No match is an empty `matches`, not an error."""

    duration: float
    matches: list[Match]
    warnings: list[str] = field(default_factory=list)
    evidence: Evidence | None = None
    quality_asked: bool = field(default=False, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, which has `quality` and `evidence` only where they were asked for."""
        data = asdict(self)
        if not data.pop("quality_asked"):
            for match in data["matches"]:
                del match["quality"]
        if self.evidence is None:
            del data["evidence"]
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
        return cls(data["duration"], matches, data["warnings"], evidence, asked)


def build(record: type[Record], data: Mapping[str, Any], **parts: Any) -> Record:
    """A dataclass from its JSON form. Fields that a newer service adds are ignored."""
    names = {each.name for each in fields(record)}  # type: ignore[arg-type]
    return record(**{name: value for name, value in data.items() if name in names} | parts)
