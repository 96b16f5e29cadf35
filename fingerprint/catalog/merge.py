"""Writes the live tracks of several segments as one, in memory that does not grow with them.

Inputs are read, not mapped, and every block is verified, so a merge cannot hide damage under
fresh checksums.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fingerprint.caching import cached_property
from fingerprint.catalog.arrayfile import ArrayFile, ArrayWriter, Seal
from fingerprint.catalog.postings import merge_postings
from fingerprint.catalog.segment import Segment, write_collections
from fingerprint.catalog.tables import StoredTable, write_postings
from fingerprint.engines.packing import Postings
from fingerprint.errors import CatalogError

POSTINGS_IN_MEMORY = 1 << 19
_CELLS_PER_RUN = 32

# Which slots of each input are copied.
_Chosen = dict[Segment, NDArray[np.bool_]]


@dataclass(frozen=True)
class _Moves:
    """Where one input's rows go. Those from `firsts[i]` on move by `shifts[i]`, if `kept[i]`."""

    firsts: NDArray[np.int64]
    shifts: NDArray[np.int64]
    kept: NDArray[np.bool_]
    rows: int

    def postings(self, table: StoredTable, step: int) -> Iterator[Postings]:
        """Tracks keep their order, so the moved postings are still sorted."""
        place_bits = table.layout.place_bits
        # Addition wraps around, which is what a negative shift needs.
        shifts = (self.shifts << place_bits).astype(np.uint32)
        for piece in table.postings(step):
            runs = self._runs(piece.refs >> place_bits) if len(self.firsts) > 1 else 0
            moved = Postings(piece.keys, piece.refs + shifts[runs])
            yield moved if self.kept.all() else moved[self.kept[runs]]

    def _runs(self, rows: NDArray[np.uint32]) -> NDArray[np.int64]:
        runs = self._run_of_cell[rows >> self._cell_bits]
        mixed = np.flatnonzero(runs < 0)
        runs[mixed] = self.firsts.searchsorted(rows[mixed], "right") - 1
        return runs

    @cached_property
    def _run_of_cell(self) -> NDArray[np.int64]:
        """Spares most refs a binary search. It is -1 for a cell of rows in which runs meet."""
        starts = np.arange((self.rows >> self._cell_bits) + 1) << self._cell_bits
        runs = self.firsts.searchsorted(starts, "right") - 1
        runs[self.firsts >> self._cell_bits] = -1
        return runs

    @property
    def _cell_bits(self) -> int:
        return (self.rows // (_CELLS_PER_RUN * len(self.firsts))).bit_length()


class _Merge:
    def __init__(self, inputs: Sequence[Segment], writer: ArrayWriter) -> None:
        self._inputs, self._writer = inputs, writer
        self._file_ids = np.unique(np.concatenate([each.file_ids[each.live] for each in inputs]))

    def write_tracks(self) -> None:
        # A track's record comes from where it is current, if that is among the inputs.
        current = np.concatenate([each.file_ids[each.current] for each in self._inputs])
        chosen = {}
        for segment in self._inputs:
            chosen[segment] = segment.current | segment.live & ~np.isin(segment.file_ids, current)
            current = np.union1d(current, segment.file_ids[chosen[segment]])
        for name in ("file_ids", "durations", "digests"):
            self._writer.write(name, self._gather(chosen, partial(_column, name=name)))
        write_collections(self._writer, self._gather(chosen, _collection_names).tolist())
        self._write_rows("records", chosen)
        self._write_rows("words", chosen)

    def write_table(self, engine: str) -> None:
        chosen = {each: each.indexed[engine] for each in self._inputs if engine in each.indexed}
        tables = {each: each.stored(engine) for each in chosen}
        layout, *others = {table.layout for table in tables.values()}
        if others:
            places = " and ".join(str(each.file.where) for each in chosen)
            raise CatalogError(f"{places} store {engine}.postings differently.")
        counts = self._gather(chosen, lambda each: tables[each].counts())
        checksums = self._gather(chosen, lambda each: tables[each].checksums())
        self._writer.write(f"{engine}.indexed", self._gather(chosen, chosen.__getitem__))
        self._writer.write(f"{engine}.counts", counts)
        self._writer.write(f"{engine}.checksums", checksums)
        rows, moves = self._write_rows(engine, chosen)
        step = max(1, POSTINGS_IN_MEMORY // max(1, len(moves)))
        pieces = merge_postings([each.postings(tables[key], step) for key, each in moves.items()])
        write_postings(self._writer, engine, layout, rows, int(counts.sum()), pieces)

    def _gather(
        self, chosen: _Chosen, values_of: Callable[[Segment], NDArray[Any]]
    ) -> NDArray[Any]:
        """The chosen slots' values, each in its new slot. Other slots get zero."""
        values = {segment: values_of(segment) for segment in chosen}
        like = next(iter(values.values()))
        column = np.zeros((len(self._file_ids), *like.shape[1:]), like.dtype)
        for segment, slots in chosen.items():
            column[self._new_slots(segment, slots)] = values[segment][slots]
        return column

    def _new_slots(self, segment: Segment, slots: NDArray[np.bool_]) -> NDArray[np.int64]:
        return self._file_ids.searchsorted(segment.file_ids[slots])

    def _write_rows(self, group: str, chosen: _Chosen) -> tuple[int, dict[Segment, _Moves]]:
        """Copies the rows of the chosen slots, and gives their number and where they went."""
        name = f"{group}.rows"
        old_starts = {segment: segment.file.mapped(f"{group}.starts") for segment in chosen}
        lengths = self._gather(chosen, lambda segment: np.diff(old_starts[segment]))
        starts = np.append(0, lengths.cumsum())
        self._writer.write(f"{group}.starts", starts)

        moves, copies = {}, []
        for segment, slots in chosen.items():
            shifts = np.zeros(len(slots), np.int64)
            shifts[slots] = (
                starts[self._new_slots(segment, slots)] - old_starts[segment][:-1][slots]
            )
            moved = _coalesce(old_starts[segment], shifts, slots)
            ends = np.append(moved.firsts[1:], old_starts[segment][-1])
            for run in np.flatnonzero(moved.kept):
                first = int(moved.firsts[run])
                copies.append((first + moved.shifts[run], segment, first, int(ends[run])))
            if moved.kept.any():
                moves[segment] = moved

        like = _common_layout([segment.file for segment in chosen], name)
        rows = self._writer.reserve(name, like.dtype, (starts[-1], *like.shape[1:]))
        for _, segment, first, end in sorted(copies, key=lambda copy: copy[0]):
            for chunk in segment.chunks(group, first, end):
                rows.append(chunk)
        return int(starts[-1]), moves


def merge_segments(inputs: Sequence[Segment], path: Path) -> Seal:
    """A track that has slots in several inputs gets one slot, with all of its fingerprints."""
    inputs = sorted(inputs, key=lambda segment: segment.file_ids[0])
    with ArrayWriter(path) as writer:
        merge = _Merge(inputs, writer)
        merge.write_tracks()
        for engine in sorted({engine for segment in inputs for engine in segment.indexed}):
            merge.write_table(engine)
        return writer.seal()


def _column(segment: Segment, name: str) -> NDArray[Any]:
    return segment.file.mapped(name)


def _collection_names(segment: Segment) -> NDArray[np.object_]:
    names, numbers = segment.collections
    return np.array(names, object)[numbers]


def _coalesce(
    starts: NDArray[np.int64], shifts: NDArray[np.int64], kept: NDArray[np.bool_]
) -> _Moves:
    """Joins neighbouring slots that share a fate. Most inputs then move as a single run."""
    filled = np.diff(starts) > 0
    firsts, shifts, kept = starts[:-1][filled], shifts[filled], kept[filled]
    begins = np.ones(len(firsts), np.bool_)
    begins[1:] = (shifts[1:] != shifts[:-1]) | (kept[1:] != kept[:-1])
    return _Moves(firsts[begins], shifts[begins], kept[begins], int(starts[-1]))


def _common_layout(files: Sequence[ArrayFile], name: str) -> NDArray[np.generic]:
    first = files[0].unverified(name)
    for file in files:
        other = file.unverified(name)
        if (other.dtype, other.shape[1:]) != (first.dtype, first.shape[1:]):
            raise CatalogError(f"{file.where} and {files[0].where} store {name} differently.")
    return first
