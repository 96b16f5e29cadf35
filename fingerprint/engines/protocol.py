"""What the catalog and the search ask of an engine."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from fingerprint.audio import Samples
from fingerprint.engines.table import Fingerprint, Table
from fingerprint.parameters import Depth, Retrieval
from fingerprint.signal.alignment import Alignment

if TYPE_CHECKING:
    from fingerprint.signal.query import Query


class Candidate(NamedTuple):
    """A guess that the query plays a track. An engine decides nothing: the search does.

    `support` orders the candidates of one pass, also those that come from different tables.
    """

    file_id: int
    alignment: Alignment
    support: float = 0.0


class Scope(NamedTuple):
    """Where a search looks, and how hard. Each table has postings."""

    tables: Sequence[Table]
    plan: Retrieval

    @property
    def duration_s(self) -> float:
        return sum(table.duration_s for table in self.tables)


class Pass(NamedTuple):
    """One look-up in the index. `run` gives candidates in live tracks, the likeliest first.

    Once `patience` of them have failed, the rest are not worth verifying.
    """

    depth: Depth
    run: Callable[[], list[Candidate]]
    patience: int = 3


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

    def passes(self, query: "Query", scope: Scope) -> list[Pass]:
        """The look-ups that it can make for a query of up to half a minute. None is run yet.

        A search on shards also calls this without tables, only to learn the depths of the passes.
        """
