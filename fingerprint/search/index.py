"""What a search looks in: engines and their tables, from a catalog or from memory."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from fingerprint.audio import Samples
from fingerprint.catalog.collection import DEFAULT_COLLECTION
from fingerprint.catalog.engines import searchable
from fingerprint.catalog.snapshot import Snapshot
from fingerprint.engines import ENGINE_NAMES, check_engine_name
from fingerprint.engines.protocol import Engine
from fingerprint.engines.table import Table
from fingerprint.errors import EngineError
from fingerprint.parameters import DEFAULTS, SearchParameters
from fingerprint.qfp.format import FingerprintFile
from fingerprint.signal.features import FeatureBuffer
from fingerprint.signal.peaks.picking import PeakPicker
from fingerprint.verify.track import Track
from fingerprint.verify.verifiers import verifier_for

if TYPE_CHECKING:
    from fingerprint.engines.quad.engine import Engine as QuadEngine

Clip = Samples | FingerprintFile


class Index:
    """`engine` is the one that retrieves, or `auto` for all. Any of them may verify.

    `duration_s` is the length of the whole catalog, of which `tables` may give only a part. The
    `snapshot` says which collection each track is in. Without one, they are all in the same.
    """

    # If other processes hold the postings, this stands in for `retrieve`.
    remote: Callable[..., Iterator[Any]] | None = None

    def __init__(
        self,
        engines: Mapping[str, Engine],
        tables: Callable[[str], Sequence[Table]],
        duration_s: float,
        engine: str = "auto",
        parameters: SearchParameters = DEFAULTS,
        snapshot: Snapshot | None = None,
    ) -> None:
        check_engine_name(engine, or_auto=True)
        if engine != "auto" and engine not in engines:
            raise EngineError(
                f"This catalog has no {engine} index, only {', '.join(engines)}. "
                f"Add the recordings again with the engine {engine} to fill it in."
            )
        self.engines, self.duration_s, self.parameters = engines, max(duration_s, 1.0), parameters
        self.retrievers = [n for n in ENGINE_NAMES if n in engines and engine in (n, "auto")]
        self._load, self._tables = tables, dict[str, Sequence[Table]]()
        self._tracks: dict[tuple[int, str], Track | None] = {}
        self._snapshot = snapshot
        self.has_several_collections = snapshot is not None and len(snapshot.collections) > 1

    @classmethod
    def of(cls, engines: Mapping[str, Engine], tables: Mapping[str, Sequence[Table]]) -> "Index":
        """Of tables in memory."""
        duration_s = max(sum(each.duration_s for each in tables[name]) for name in engines)
        return cls(engines, tables.__getitem__, duration_s)

    def analyse(self, clip: Clip) -> FeatureBuffer:
        """Analyses a whole query, as far as these engines need it."""
        if isinstance(clip, FingerprintFile):
            self.prepare_for_file()
            return FeatureBuffer.of_analyses(clip.analyses(), clip.duration)
        picker = peak_picker(self.engines) if "quad" in self.retrievers else None
        return FeatureBuffer.of(clip, picker, with_levels="landmark" in self.engines)

    def prepare_for_file(self) -> None:
        """Sets the engines and the threshold for a fingerprint file. Call it only once."""
        self.parameters = self.parameters.for_compressed_levels()
        self.retrievers = [name for name in self.retrievers if name in ("quad", "landmark")]
        if not self.retrievers:
            raise EngineError(
                "Only the engines quad and landmark can search with a fingerprint file. "
                "Use one of them, or send the audio itself."
            )

    def tables(self, engine: str) -> Sequence[Table]:
        if engine not in self._tables:
            self._tables[engine] = self._load(engine) if engine in self.engines else ()
        return self._tables[engine]

    def track(self, file_id: int, engine: str) -> Track | None:
        """The track with this engine's verifier, or None if the engine does not index it."""
        if (file_id, engine) not in self._tracks:
            self._tracks[file_id, engine] = self._find(file_id, engine)
        return self._tracks[file_id, engine]

    def copies_of(self, file_id: int) -> list[int]:
        """The tracks of other collections that have the very same audio."""
        return self._snapshot.copies_of(file_id) if self._snapshot else []

    def _collection_of(self, file_id: int) -> str:
        return self._snapshot.slot(file_id).collection if self._snapshot else DEFAULT_COLLECTION

    def _find(self, file_id: int, engine: str) -> Track | None:
        for table in self.tables(engine):
            for slot in np.flatnonzero(table.file_ids == file_id).tolist():
                if table.live[slot] and len(rows := table.rows_of(slot)):
                    verifier = verifier_for(engine, rows, self.engines[engine].parameters)
                    seconds = float(table.durations[slot])
                    return Track(
                        file_id,
                        seconds,
                        engine,
                        verifier,
                        self.duration_s,
                        self.parameters,
                        self._collection_of(file_id),
                        None if engine == "landmark" else self.track(file_id, "landmark"),
                    )
        return None


def index_of(snapshot: Snapshot, engine: str) -> tuple[Index, list[str]]:
    """A catalog's index, and warnings about what it cannot find."""
    engines, warnings = searchable(snapshot, engine)
    return Index(engines, snapshot.tables, snapshot.duration_s, engine, snapshot=snapshot), warnings


def peak_picker(engines: Mapping[str, Engine]) -> PeakPicker:
    return cast("QuadEngine", engines["quad"]).query_picker()
