"""What the matching searches: engines and their tables, from a catalog or from memory."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np

from fingerprint.audio import Samples
from fingerprint.engines import ENGINE_NAMES, check_engine_name
from fingerprint.engines.protocol import Attempt, Engine, Turn
from fingerprint.engines.table import Table
from fingerprint.errors import EngineError
from fingerprint.matching.repeats import Repeats
from fingerprint.matching.witnesses import Witness, witness_for
from fingerprint.signal.hearing import Hearing
from fingerprint.signal.peaks.picking import PeakPicker
from fingerprint.signal.query import Query

if TYPE_CHECKING:
    from fingerprint.engines.quad.engine import Engine as QuadEngine

Tables = Callable[[str], Sequence[Table]]


@dataclass(frozen=True, eq=False)
class Track:
    """A track as it is weighed. `witness` speaks from its rows for the engine `stored_by`."""

    file_id: int
    duration: float
    stored_by: str
    witness: Witness

    @cached_property
    def repeats(self) -> Repeats:
        return Repeats(self.witness.points())


class Index:
    """`engine` is the one that may propose, or `auto` for all. Any of them may be a witness.

    `duration_s` is the length of the whole catalog, of which `tables` may give only a part.
    """

    def __init__(
        self, engines: Mapping[str, Engine], tables: Tables, duration_s: float, engine: str = "auto"
    ) -> None:
        check_engine_name(engine, or_auto=True)
        if engine != "auto" and engine not in engines:
            raise EngineError(
                f"This catalog has no {engine} index, only {', '.join(engines)}. "
                f"Add the recordings again with the engine {engine} to fill it in."
            )
        self.engines, self.duration_s = engines, max(duration_s, 1.0)
        self._proposing = [each for each in ENGINE_NAMES if each in engines]
        if engine != "auto":
            self._proposing = [engine]
        self._load, self._tables = tables, dict[str, Sequence[Table]]()
        self._tracks: dict[tuple[int, str], Track | None] = {}

    @classmethod
    def of(cls, engines: Mapping[str, Engine], tables: Mapping[str, Sequence[Table]]) -> "Index":
        """Of tables in memory."""
        duration_s = max(sum(each.duration_s for each in tables[name]) for name in engines)
        return cls(engines, tables.__getitem__, duration_s)

    def hear(self, samples: Samples) -> Hearing:
        """Analyses a whole query, as far as these engines need it."""
        picker = _picker(self.engines) if "quad" in self._proposing else None
        return Hearing.of(samples, picker, with_levels="landmark" in self.engines)

    def attempts(
        self, query: Query, last: Turn, without: Collection[int] = ()
    ) -> Iterator[tuple[str, Attempt]]:
        """Each with its engine, in turn. They propose none of the tracks `without`."""
        waiting: list[tuple[str, Attempt]] = []
        # An engine is loaded only once those before it have made their first attempts.
        for name in self._proposing:
            if tables := [_without(each, without) for each in self.tables(name) if len(each.keys)]:
                for attempt in self.engines[name].attempts(query, tables, self.duration_s):
                    if attempt.turn == Turn.FIRST:
                        yield name, attempt
                    elif attempt.turn <= last:
                        waiting.append((name, attempt))
        yield from sorted(waiting, key=lambda each: each[1].turn)

    def tables(self, engine: str) -> Sequence[Table]:
        if engine not in self._tables:
            self._tables[engine] = self._load(engine) if engine in self.engines else ()
        return self._tables[engine]

    def track(self, file_id: int, engine: str) -> Track | None:
        """With this engine's rows as its witness, if the engine indexes it."""
        if (file_id, engine) not in self._tracks:
            self._tracks[file_id, engine] = self._find(file_id, engine)
        return self._tracks[file_id, engine]

    def _find(self, file_id: int, engine: str) -> Track | None:
        for table in self.tables(engine):
            for slot in np.flatnonzero(table.file_ids == file_id).tolist():
                if table.live[slot] and len(rows := table.rows_of(slot)):
                    witness = witness_for(engine, rows, self.engines[engine].parameters)
                    return Track(file_id, float(table.durations[slot]), engine, witness)
        return None


def stream_hearing(engines: Mapping[str, Engine], kept_s: float) -> Hearing:
    """Analyses a stream for every engine, since its catalog may gain one while it runs."""
    return Hearing(_picker(engines), with_levels=True, kept_s=kept_s)


def _picker(engines: Mapping[str, Engine]) -> PeakPicker:
    return cast("QuadEngine", engines["quad"]).query_picker()


def _without(table: Table, file_ids: Collection[int]) -> Table:
    if not file_ids:
        return table
    return replace(table, live=table.live & ~np.isin(table.file_ids, list(file_ids)))
