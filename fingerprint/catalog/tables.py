"""An engine's table as arrays of a segment's file: how they are written, and how they are read."""

import zlib
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fingerprint.caching import cached_property
from fingerprint.catalog.arrayfile import BLOCK_BYTES, ArrayFile, ArrayWriter
from fingerprint.catalog.damage import damaged
from fingerprint.catalog.postings import DirectoryWriter
from fingerprint.engines.packing import Layout, Postings
from fingerprint.engines.table import Table

_BUCKETS_PER_BLOCK = BLOCK_BYTES // 4


class Packed(NamedTuple):
    """The fields of a `Table` that hold its postings."""

    postings: NDArray[Any]
    spilled: NDArray[Any]
    directory: NDArray[np.uint32]
    layout: Layout


class StoredTable:
    """Reads one engine's arrays from a file. `bulk` names those that are large."""

    def __init__(self, file: ArrayFile, engine: str) -> None:
        self.file, self.engine = file, engine
        self.row_count = len(file.unverified(f"{engine}.rows"))

    @property
    def bulk(self) -> list[str]:
        return [f"{self.engine}.{name}" for name in ("spilled", "rows", "postings")]

    @property
    def posting_count(self) -> int:
        return len(self.file.unverified(self.bulk[-1]))

    @cached_property
    def layout(self) -> Layout:
        """The layout of what `postings` yields, and so of a merge's output."""
        *bits, marks_rows = self.file.mapped(f"{self.engine}.layout").tolist()
        return Layout._make([*bits, bool(marks_rows)])

    def counts(self) -> NDArray[np.uint32]:
        """How many postings each slot has."""
        return self.file.mapped(f"{self.engine}.counts")

    def checksums(self) -> NDArray[np.uint32]:
        """The CRC-32 of each slot's rows, so that one track can be fetched and verified alone."""
        return self.file.mapped(f"{self.engine}.checksums")

    def fetch_rows(self, slot: int) -> NDArray[Any]:
        """A verified copy of one slot's rows. Nothing around them is read, and nothing is kept."""
        start, stop = self.file.mapped(f"{self.engine}.starts", slot, slot + 2).tolist()
        rows = self.file.fetch(f"{self.engine}.rows", start, stop)
        if checksums_of([rows])[0] != self.checksums()[slot]:
            raise damaged(self.file.where, f"a track's {self.engine} rows fail their checksum")
        return rows

    def posted(self, start: int, stop: int) -> NDArray[np.int64]:
        """Which of these rows have a posting, counted from the first of them."""
        bits = np.unpackbits(self.file.mapped(f"{self.engine}.posted", start // 8, -(-stop // 8)))
        return np.flatnonzero(bits[start % 8 :][: stop - start])

    def packed(self) -> Packed:
        """The arrays that a search reads. The caller must verify those in `bulk`."""
        spilled, _, postings = map(self.file.unverified, self.bulk)
        return Packed(postings, spilled, self.file.mapped(f"{self.engine}.directory"), self.layout)

    def postings(self, step: int) -> Iterator[Postings]:
        """Verified copies of all the postings in order, about `step` at a time."""
        layout, name = self.layout, f"{self.engine}.directory"
        buckets = len(self.file.unverified(name)) - 1
        for bucket in range(0, buckets, _BUCKETS_PER_BLOCK):
            borders = self.file.read(name, bucket, bucket + _BUCKETS_PER_BLOCK + 1)
            for first in range(int(borders[0]), int(borders[-1]), step):
                end = min(first + step, int(borders[-1]))
                words = self.file.read(f"{self.engine}.postings", first, end)
                spilled = self.file.read(f"{self.engine}.spilled", first, end)
                low, high = borders.searchsorted(np.array([first, end - 1], np.uint32), "right")
                firsts = layout.first_keys(
                    buckets.bit_length() - 1, bucket + low - 1, bucket + high
                )
                counts = np.diff(borders[low - 1 : high + 1].clip(first, end))
                keys = layout.unpack_keys(words, self.row_count, firsts, counts)
                yield Postings(keys, layout.unpack_refs(words, spilled, self.row_count))


def write_table(writer: ArrayWriter, engine: str, table: Table) -> None:
    """Writes a table that indexes every slot."""
    slots, postings = range(len(table.file_ids)), table.unpacked()
    counts = count_by_slot(postings.refs >> table.layout.place_bits, table.starts)
    writer.write(f"{engine}.indexed", np.ones(len(slots), np.bool_))
    writer.write(f"{engine}.counts", counts)
    writer.write(f"{engine}.checksums", checksums_of(map(table.rows_of, slots)))
    writer.write(f"{engine}.starts", table.starts)
    writer.write(f"{engine}.rows", table.rows)
    pieces = [postings] if len(postings) else []
    write_postings(writer, engine, table.layout, len(table.rows), len(postings), pieces)


def write_postings(
    writer: ArrayWriter,
    engine: str,
    layout: Layout,
    rows: int,
    count: int,
    pieces: Iterable[Postings],
) -> None:
    """Packs `count` postings, which come in order and in pieces that are not empty."""
    bits, spilling = layout.directory_bits(rows, count), count if layout.spilled_bits else 0
    writer.write(f"{engine}.layout", np.array(layout, np.uint8))
    words = writer.reserve(f"{engine}.postings", layout.word_type, (count,))
    spilled = writer.reserve(f"{engine}.spilled", layout.spilled_type, (spilling,))
    buckets = writer.reserve(f"{engine}.directory", "<u4", ((1 << bits) + 1,))
    directory = DirectoryWriter(buckets.append, layout, bits)
    posted = np.zeros(-(-rows // 8) if layout.marks_rows else 0, np.uint8)
    for piece in pieces:
        for column, values in zip((words, spilled), layout.pack(piece, rows), strict=True):
            column.append(values)
        directory.feed(piece.keys)
        if layout.marks_rows:
            _set_bits(posted, piece.refs >> layout.place_bits)
    directory.finish()
    if layout.marks_rows:
        writer.write(f"{engine}.posted", posted)


def count_by_slot(rows: NDArray[np.uint32], starts: NDArray[np.int64]) -> NDArray[np.uint32]:
    return np.diff(np.sort(rows).searchsorted(starts.astype(np.uint32))).astype("<u4")


def checksums_of(tracks: Iterable[NDArray[Any]]) -> NDArray[np.uint32]:
    return np.array([zlib.crc32(rows.reshape(-1).view(np.uint8).data) for rows in tracks], "<u4")


def _set_bits(bitmap: NDArray[np.uint8], places: NDArray[np.uint32]) -> None:
    cells, masks = (places >> 3).astype(np.intp), (128 >> (places & 7)).astype(np.uint8)
    # If several bits fall in one byte, NumPy keeps only the last write, so repeat the others.
    while len(cells):
        bitmap[cells] |= masks
        missed = np.flatnonzero(bitmap[cells] & masks == 0)
        cells, masks = cells[missed], masks[missed]
