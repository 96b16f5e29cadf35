"""Audio in, matches out.

from fingerprint import Catalog

catalog = Catalog("quadprint-data")
catalog.add("battle.ogg")
print(catalog.identify("clip.mp3").matches)
"""

from typing import TYPE_CHECKING, Any

from fingerprint.catalog.records import (
    Added,
    CatalogStats,
    CollectionStats,
    Duplicate,
    DuplicateGroup,
    DuplicateGroups,
    GroupedTrack,
    Stretch,
    Track,
    TrackPage,
)
from fingerprint.errors import (
    AudioError,
    CatalogError,
    EngineError,
    InvalidArgumentError,
    LimitError,
    QuadprintError,
    TrackNotFoundError,
)
from fingerprint.results import Evidence, FileTimecode, HeardStretch, Match, Quality, Result
from fingerprint.search.formats import export

if TYPE_CHECKING:
    from fingerprint.library import Catalog
    from fingerprint.qfp.extraction import extract

__all__ = [
    "Added",
    "AudioError",
    "Catalog",
    "CatalogError",
    "CatalogStats",
    "CollectionStats",
    "Duplicate",
    "DuplicateGroup",
    "DuplicateGroups",
    "EngineError",
    "Evidence",
    "FileTimecode",
    "GroupedTrack",
    "HeardStretch",
    "InvalidArgumentError",
    "LimitError",
    "Match",
    "QuadprintError",
    "Quality",
    "Result",
    "Stretch",
    "Track",
    "TrackNotFoundError",
    "TrackPage",
    "export",
    "extract",
]


def __getattr__(name: str) -> Any:
    # These need NumPy, which a client or `--help` should not wait for.
    if name == "Catalog":
        from fingerprint.library import Catalog

        return Catalog
    if name == "extract":
        from fingerprint.qfp.extraction import extract

        return extract
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
