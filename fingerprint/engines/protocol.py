"""What the catalog asks of an engine."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from fingerprint.audio import Samples
from fingerprint.engines.table import Fingerprint, Table

MATCH_SCORE = 0.5


@dataclass(frozen=True)
class Candidate:
    """An engine's claim that a stretch of the query plays a stretch of a track.

    The fields mean what those of `Match` do. `score` comes from `score_of`.
    """

    file_id: int
    position: float
    query_start: float
    query_end: float
    tempo_scale: float
    pitch_scale: float
    score: float

    def position_at(self, query_s: float) -> float:
        """The second of the track that plays at this second of the query."""
        return self.position + (query_s - self.query_start) * self.tempo_scale


def score_of(evidence: float, bar: float) -> float:
    """Puts every engine's evidence on one scale: 0.5 at its bar, 0.8 at twice it, 0.9 at thrice.

    `evidence` is in log odds, or grows as they do. `bar` is the level that unknown audio of this
    length reaches, in a catalog of this size, less than once in a thousand queries.
    """
    return evidence**2 / (evidence**2 + bar**2) if evidence > 0 else 0.0


class Extractor(Protocol):
    """Fingerprints one track. The result does not depend on how the audio was cut into blocks."""

    def feed(self, samples: Samples) -> None: ...

    def finish(self) -> Fingerprint:
        """For silence, or no audio at all, the arrays are empty but have their usual types."""


class Engine(Protocol):
    """Built from a frozen dataclass of the parameters that shape its stored fingerprints."""

    @property
    def parameters(self) -> Any: ...

    def extractor(self) -> Extractor: ...

    def search(self, samples: Samples, tables: Sequence[Table]) -> list[Candidate]:
        """The live tracks that reach `MATCH_SCORE`, best first, one candidate each."""
