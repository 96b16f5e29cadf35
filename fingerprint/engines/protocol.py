"""What the catalog and the matching ask of an engine."""

from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from fingerprint.audio import Samples
from fingerprint.engines.table import Fingerprint, Table
from fingerprint.signal.alignment import Alignment

if TYPE_CHECKING:
    from fingerprint.signal.query import Query


class Proposal(NamedTuple):
    """A guess that the query plays a track. An engine decides nothing: the matching does."""

    file_id: int
    alignment: Alignment


class Turn(IntEnum):
    """When an attempt is made: the cheapest and likeliest first."""

    # Most clips are found in these two, which also look for a track under another.
    FIRST = 0
    SECOND = 1
    # More quads, tempo or pitch out to half and double, and the costlier look-ups.
    FAR = 2
    # Faint music at a changed speed, and the faintest at its own.
    RESCALED = 3
    # Wider ranges, and more of everything.
    WIDE = 4


USUAL_PATIENCE = 3


class Attempt(NamedTuple):
    """One search of the index. `run` gives proposals in live tracks, the likeliest first.

    Once `patience` of them have failed, the rest are not worth weighing.
    """

    turn: Turn
    run: Callable[[], list[Proposal]]
    patience: int = USUAL_PATIENCE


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

    def attempts(self, query: "Query", tables: Sequence[Table], catalog_s: float) -> list[Attempt]:
        """The searches that it can make for a query of up to half a minute. None is run yet.

        There is a table, and each has postings. They may be only a part of a catalog that lasts
        `catalog_s`, and then get their share of the work.
        """
