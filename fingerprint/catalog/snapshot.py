"""One version of a catalog. It never changes, so a call that holds it needs no lock."""

import math
from collections import Counter
from collections.abc import Collection, Iterator
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fingerprint.caching import cached_property
from fingerprint.catalog.manifest import Manifest
from fingerprint.catalog.metadata import fold
from fingerprint.catalog.records import CatalogStats, CollectionStats, Track, TrackPage
from fingerprint.catalog.segment import Segment, Slot
from fingerprint.engines import ENGINE_NAMES
from fingerprint.engines.table import Table
from fingerprint.errors import InvalidArgumentError, TrackNotFoundError


class Snapshot:
    """`coverage` says how many tracks each engine indexes, for those that index any.

    `duration_s` is the length of all tracks together.
    """

    when_empty = "The catalog is empty, so nothing can match."

    def __init__(self, manifest: Manifest, segments: list[Segment]) -> None:
        self.manifest = manifest
        self.segments = segments
        self.track_count = sum(int(np.count_nonzero(each.current)) for each in segments)
        self.duration_s = math.fsum(each.durations[each.current].sum() for each in segments)
        counts = dict.fromkeys(ENGINE_NAMES, 0)
        for segment in segments:
            for engine in counts.keys() & segment.indexed.keys():
                counts[engine] += int(np.count_nonzero(segment.indexed[engine]))
        self.coverage = {engine: count for engine, count in counts.items() if count}

    @cached_property
    def collections(self) -> dict[str, CollectionStats]:
        """The collections that have tracks, in order of name."""
        tracks, seconds = Counter[str](), dict[str, float]()
        for segment in self.segments:
            names, numbers = segment.collections
            counts = np.bincount(numbers[segment.current])
            sums = np.bincount(numbers[segment.current], segment.durations[segment.current])
            for number in np.flatnonzero(counts).tolist():
                tracks[names[number]] += int(counts[number])
                seconds[names[number]] = seconds.get(names[number], 0) + float(sums[number])
        return {
            name: CollectionStats(name, tracks[name], round(total, 3), round(total / 3600, 4))
            for name, total in sorted(seconds.items())
        }

    @property
    def searched(self) -> "Snapshot":
        """The snapshot whose segments hold what `tables` gives."""
        return self

    def tables(self, engine: str) -> list[Table]:
        return [segment.table(engine) for segment in self.segments if engine in segment.indexed]

    def places(self, file_id: int) -> list[tuple[Segment, int]]:
        """Each segment that holds a part of this track, with its slot there."""
        if isinstance(file_id, bool) or not isinstance(file_id, Integral):
            raise InvalidArgumentError(f"A file ID is a whole number, not {file_id!r}.")
        known = 0 < file_id < self.manifest.next_file_id
        slots = [(segment, segment.slot_of(file_id)) for segment in self.segments if known]
        places = [(segment, slot) for segment, slot in slots if slot is not None]
        if not places:
            raise TrackNotFoundError(f"No track has the file ID {file_id}.")
        return places

    def holds(self, file_id: int) -> bool:
        return any(segment.slot_of(file_id) is not None for segment in self.segments)

    def file_id_of(self, digest: bytes) -> int | None:
        return next((i for segment in self.segments for i in segment.file_ids_of(digest)), None)

    def file_ids_in(self, collections: Collection[str]) -> NDArray[np.int64]:
        found = (each.file_ids[each.in_collections(collections)] for each in self.segments)
        return np.concatenate([np.zeros(0, np.int64), *found])

    def copies_of(self, file_id: int) -> list[int]:
        """The tracks of other collections that were made from the same bytes as this one."""
        if len(self.collections) < 2:
            return []
        digest = self.slot(file_id).digest
        return sorted({i for each in self.segments for i in each.file_ids_of(digest)} - {file_id})

    def named(self, name: str) -> list[int]:
        return sorted(file_id for segment in self.segments for file_id in segment.named(name))

    def slot(self, file_id: int) -> Slot:
        """The track's newest record."""
        return next(each.slot(slot) for each, slot in self.places(file_id) if each.current[slot])

    def rows(self, file_id: int, engine: str) -> NDArray[Any] | None:
        """The track's verified rows, or None if this engine does not index it."""
        for name, segment, slot in self._fingerprints(file_id):
            if name == engine:
                return segment.rows(engine, slot)
        return None

    def fetch_rows(self, file_id: int, engine: str) -> NDArray[Any] | None:
        """Like `rows`, but it downloads only these rows from a bucket, and keeps no copy."""
        for name, segment, slot in self._fingerprints(file_id):
            if name == engine:
                return segment.stored(engine).fetch_rows(slot)
        return None

    def has_rows(self, file_id: int, engine: str) -> bool:
        for segment in self.segments:
            slot, indexed = segment.slot_of(file_id), segment.indexed.get(engine)
            if slot is not None and indexed is not None and indexed[slot]:
                return bool(np.diff(segment.file.mapped(f"{engine}.starts", slot, slot + 2))[0])
        return False

    def track(self, file_id: int) -> Track:
        slot = self.slot(file_id)
        engines = {name for name, _, _ in self._fingerprints(file_id)}
        return Track(
            file_id=slot.file_id,
            name=slot.record["name"],
            duration=slot.duration,
            metadata=slot.record["metadata"],
            engines=[name for name in ENGINE_NAMES if name in engines],
            added_at=slot.record["added_at"],
            collection=slot.collection,
        )

    def file_ids(self, search: str = "") -> NDArray[np.int64]:
        """In order, the tracks whose name or metadata values hold every word of `search`."""
        words = set(fold(search).split())
        found = [np.zeros(0, np.int64)]
        for segment in self.segments:
            chosen = segment.current
            for word in words:
                if chosen.any():
                    chosen = chosen & segment.containing(word)
            found.append(segment.file_ids[chosen])
        return np.sort(np.concatenate(found), kind="stable")

    def page(self, search: str, after: int, limit: int, newest_first: bool = False) -> TrackPage:
        file_ids, after = self.file_ids(search), min(after, self.manifest.next_file_id)
        if newest_first:
            rest = file_ids[: file_ids.searchsorted(after) if after else None][::-1]
        else:
            rest = file_ids[file_ids.searchsorted(after, "right") :]
        tracks = [self.track(file_id) for file_id in rest[:limit].tolist()]
        return TrackPage(tracks, len(file_ids), tracks[-1].file_id if len(rest) > limit else None)

    def stats(self) -> CatalogStats:
        return CatalogStats(
            tracks=self.track_count,
            duration=round(self.duration_s, 3),
            size_bytes=sum(entry.size for entry in self.manifest.segments),
            segments=len(self.segments),
            engines=list(self.manifest.engines),
            version=self.manifest.version,
        )

    def _fingerprints(self, file_id: int) -> Iterator[tuple[str, Segment, int]]:
        for segment, slot in self.places(file_id):
            for engine, indexed in segment.indexed.items():
                if indexed[slot]:
                    yield engine, segment, slot
