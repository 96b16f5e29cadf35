"""A segment: a row of slots in order of file ID, their records, and a table per engine."""

import json
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fingerprint.caching import cached_property
from fingerprint.catalog.arrayfile import ArrayFile, ArrayWriter, Seal
from fingerprint.catalog.collection import DEFAULT_COLLECTION
from fingerprint.catalog.format1 import Format1Table
from fingerprint.catalog.manifest import Entry, unpack_slots
from fingerprint.catalog.metadata import search_text
from fingerprint.catalog.tables import StoredTable, write_table
from fingerprint.engines.table import Table

# A table up to this size is verified whole before its first search, in under a tenth of a second.
VERIFIED_AT_ONCE_BYTES = 64 << 20
# A larger one is verified a block at a time, this often at most, which takes 1% of a core.
SCRUB_EVERY_S = 0.1
_SEARCH_BYTES = 1 << 20


@dataclass(frozen=True)
class Slot:
    """One track's place in a new segment. `record` holds its name, metadata and added_at."""

    file_id: int
    digest: bytes
    duration: float
    record: dict[str, Any]
    collection: str = DEFAULT_COLLECTION


def write_segment(path: Path, slots: Sequence[Slot], tables: Mapping[str, Table]) -> Seal:
    """Writes a segment in which each of `tables` indexes every slot."""
    records = [json.dumps(s.record, ensure_ascii=False, separators=(",", ":")) for s in slots]
    texts = {
        "records": [record.encode() for record in records],
        "words": [search_text(slot.record["name"], slot.record["metadata"]) for slot in slots],
    }
    digests = np.frombuffer(b"".join(slot.digest for slot in slots), "<u8")
    with ArrayWriter(path) as writer:
        writer.write("file_ids", np.array([slot.file_id for slot in slots], "<i8"))
        writer.write("durations", np.array([slot.duration for slot in slots], "<f8"))
        writer.write("digests", digests.reshape(len(slots), 4))
        write_collections(writer, [slot.collection for slot in slots])
        for group, items in texts.items():
            writer.write(f"{group}.starts", np.cumsum([0, *map(len, items)], dtype="<i8"))
            writer.write(f"{group}.rows", np.frombuffer(b"".join(items), np.uint8))
        for engine, table in tables.items():
            write_table(writer, engine, table)
        return writer.seal()


def write_collections(writer: ArrayWriter, collections: Sequence[str]) -> None:
    """Writes the names that occur, and for each slot the number of its collection among them."""
    numbers = {name: number for number, name in enumerate(sorted(set(collections)))}
    writer.write("collections", np.array([numbers[name] for name in collections], "<u4"))
    writer.write("collection_names", np.frombuffer(json.dumps([*numbers]).encode(), np.uint8))


class Segment:
    """A segment's file as one manifest sees it.

    `live` marks the slots that are not removed, and `current` those of them that hold their
    track's newest record. A track is current in exactly one segment. `indexed` marks, per engine,
    the live slots whose fingerprints are here.
    """

    def __init__(self, file: ArrayFile, entry: Entry) -> None:
        self.file = file
        self.entry = entry
        self.file_ids: NDArray[np.int64] = file.mapped("file_ids")
        self.durations: NDArray[np.float64] = file.mapped("durations")
        self.live = ~unpack_slots(entry.removed, len(self.file_ids))
        self.current = self.live & ~unpack_slots(entry.superseded, len(self.file_ids))
        flags = [name for name in file.names if name.endswith(".indexed")]
        marks = {name.partition(".")[0]: file.mapped(name) & self.live for name in flags}
        self.indexed = {engine: marked for engine, marked in marks.items() if marked.any()}
        self._tables: dict[str, Table] = {}
        self._scrubbed_at: dict[str, float] = {}

    @cached_property
    def collections(self) -> tuple[list[str], NDArray[np.uint32]]:
        """The names, and each slot's index into them. Only a track's `current` slot counts."""
        if self.file.format == 1:
            return [DEFAULT_COLLECTION], np.zeros(len(self.file_ids), np.uint32)
        names = json.loads(self.file.mapped("collection_names").tobytes())
        return names, self.file.mapped("collections")

    def in_collections(self, wanted: Collection[str]) -> NDArray[np.bool_]:
        """The current slots whose track is in one of these collections."""
        names, numbers = self.collections
        return self.current & np.array([name in wanted for name in names])[numbers]

    def stored(self, engine: str) -> StoredTable:
        return (Format1Table if self.file.format == 1 else StoredTable)(self.file, engine)

    def slot_of(self, file_id: int) -> int | None:
        """The live slot of this track, if it has one here."""
        slot = int(self.file_ids.searchsorted(file_id))
        found = slot < len(self.file_ids) and self.file_ids[slot] == file_id and self.live[slot]
        return slot if found else None

    def file_ids_of(self, digest: bytes) -> list[int]:
        """The tracks here that were made from these bytes. A collection has at most one."""
        digests, wanted = self.file.mapped("digests"), np.frombuffer(digest, "<u8")
        slots = np.flatnonzero(digests[:, 0] == wanted[0])
        return self.file_ids[slots[self.live[slots] & (digests[slots] == wanted).all(1)]].tolist()

    def rows(self, group: str, slot: int) -> NDArray[Any]:
        """One slot's verified rows of an engine, or its bytes of "records" or "words"."""
        start, stop = self.file.mapped(f"{group}.starts", slot, slot + 2).tolist()
        return self.file.mapped(f"{group}.rows", start, stop)

    def chunks(self, group: str, start: int, stop: int) -> Iterator[NDArray[Any]]:
        """Verified copies of the rows of a run of slots, for a merge."""
        return self.file.chunks(f"{group}.rows", start, stop)

    def slot(self, slot: int) -> Slot:
        names, numbers = self.collections
        return Slot(
            file_id=int(self.file_ids[slot]),
            digest=self.file.mapped("digests", slot, slot + 1).tobytes(),
            duration=float(self.durations[slot]),
            record=json.loads(self.rows("records", slot).tobytes()),
            collection=names[numbers[slot]],
        )

    def containing(self, word: bytes) -> NDArray[np.bool_]:
        """The slots whose search text holds this folded word."""
        text, starts = self.file.mapped("words.rows"), self.file.mapped("words.starts")
        found = np.zeros(len(self.file_ids), np.bool_)
        end = len(text) - len(word) + 1
        for first in range(0, end, _SEARCH_BYTES):
            places = first + np.flatnonzero(
                text[first : min(first + _SEARCH_BYTES, end)] == word[0]
            )
            for offset in range(1, len(word)):
                places = places[text[places + offset] == word[offset]]
            found[starts.searchsorted(places, "right") - 1] = True
        return found

    def named(self, name: str) -> list[int]:
        """The tracks whose newest record is here and has exactly this name."""
        text, starts = self.file.mapped("words.rows"), self.file.mapped("words.starts")
        line = search_text(name, {})
        slots = np.flatnonzero(self.current & (np.diff(starts) >= len(line)))
        for offset, byte in enumerate(line):
            slots = slots[text[starts[slots] + offset] == byte]
        alike = map(self.slot, slots.tolist())
        return [each.file_id for each in alike if each.record["name"] == name]

    def table(self, engine: str) -> Table:
        """An engine's table, verified as far as a query can afford.

        Reading gigabytes would delay every new process. So a large table in a file that nothing
        has written to is searched at once, and the calls that follow verify it block by block.
        """
        stored = self.stored(engine)
        bulk = stored.bulk
        if engine not in self._tables:
            self.file.fill()
            size = sum(self.file.unverified(name).nbytes for name in bulk)
            if size <= VERIFIED_AT_ONCE_BYTES or not self.file.untouched:
                for name in bulk:
                    self.file.mapped(name)
            self._tables[engine] = Table(
                file_ids=self.file_ids,
                durations=self.durations,
                live=self.indexed[engine],
                starts=self.file.mapped(f"{engine}.starts"),
                rows=self.file.unverified(f"{engine}.rows"),
                **stored.packed()._asdict(),
            )
        now = time.monotonic()
        if now - self._scrubbed_at.setdefault(engine, now) > SCRUB_EVERY_S:
            any(self.file.verify_next(name) for name in bulk)
            self._scrubbed_at[engine] = now
        return self._tables[engine]
