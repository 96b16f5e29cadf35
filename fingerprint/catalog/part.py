"""A shard's or a collection's fingerprints, kept in a small catalog on the node's own disk.

It follows the whole catalog by tracks and not by segments. So a track is fetched once, and a
merge of the whole catalog costs the part nothing.
"""

import fcntl
import os
import shutil
import weakref
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from fingerprint.catalog import policy
from fingerprint.catalog.arrayfile import FORMAT
from fingerprint.catalog.commits import without
from fingerprint.catalog.damage import FileError, explaining
from fingerprint.catalog.location import PathLike, cache_folder
from fingerprint.catalog.manifest import Entry, Manifest, pack_slots
from fingerprint.catalog.merge import merge_segments
from fingerprint.catalog.merger import Merger, measure
from fingerprint.catalog.segment import Segment
from fingerprint.catalog.selection import is_worth_selecting, selections
from fingerprint.catalog.shard import Shard, scramble
from fingerprint.catalog.snapshot import Snapshot
from fingerprint.catalog.storage import clear_drafts, drafting, segment_name
from fingerprint.catalog.store import Store
from fingerprint.engines.table import Table
from fingerprint.errors import CatalogError

Value = TypeVar("Value")

# The rows of so many tracks of other shards stay in memory once they have been fetched.
_KEPT_TRACKS = 64
_EVERY_TRACK = Shard(1, 1)


class ShardSnapshot(Snapshot):
    """`tables` give the shard's tracks. All else describes the whole catalog."""

    def __init__(self, whole: Snapshot, part: Snapshot, keeper: "Part") -> None:
        super().__init__(whole.manifest, whole.segments)
        self.whole, self.part, self._keeper = whole, part, keeper
        self._fetch_rows = lru_cache(_KEPT_TRACKS)(whole.fetch_rows)

    @property
    def searched(self) -> Snapshot:
        return self.part

    def tables(self, engine: str) -> list[Table]:
        return self._mending(lambda: self.part.tables(engine))

    def rows(self, file_id: int, engine: str) -> NDArray[Any] | None:
        # An unknown file ID is an error here too.
        self.places(file_id)
        if not self.part.holds(file_id):
            return self._fetch_rows(file_id, engine)
        return self._mending(lambda: self.part.rows(file_id, engine))

    def _mending(self, read: Callable[[], Value]) -> Value:
        for _ in self.part.segments:
            try:
                return read()
            except FileError as error:
                with self._keeper.updating():
                    self._keeper.drop(error)
                    self.part = self._keeper.catch_up(self.whole)
        return read()


class ShardStore(Store):
    """A read-only store whose snapshots search one shard."""

    def __init__(self, path: PathLike, shard: Shard, cache: PathLike | None, preload: bool) -> None:
        super().__init__(path, cache=cache, read_only=True)
        folder = cache_folder(self.storage.path, cache)
        self._part = Part(folder / f"shard-{shard.number}-of-{shard.count}", shard, preload)
        self.own_copies = self._part.path / "collections"
        for other in folder.glob("shard-*-of-*"):
            if not other.name.endswith(f"-of-{shard.count}"):
                delete_if_unused(other)
        self._latest: ShardSnapshot | None = None

    def close(self) -> None:
        self._part.merger.join()

    def snapshot(self) -> Snapshot:
        whole, latest = super().snapshot(), self._latest
        part = self._part.snapshot()
        if latest and latest.whole is whole and latest.part is part:
            return latest
        if not (part and self._part.agrees(whole, part)):
            with self._part.updating():
                whole, part = self._follow()
        elif not latest and any(each.file.format < FORMAT for each in part.segments):
            self._part.merger.start()
        latest = self._latest = ShardSnapshot(whole, part, self._part)
        return latest

    def _follow(self) -> tuple[Snapshot, Snapshot]:
        # The manifest is read under the lock, so processes never take the part back in time.
        while True:
            whole = super().snapshot()
            try:
                return whole, self._part.catch_up(whole)
            except FileError as error:
                # A long first copy may outlast a segment that a merge has replaced.
                gone = _names(whole.manifest) - _names(self.manifest())
                if error.name not in gone:
                    raise


class Part:
    """Holds the tracks of `shard` from the snapshots that it is given, by default all of them.

    Its slots are all marked superseded, because records are read from the whole catalog.
    """

    def __init__(self, path: Path, shard: Shard = _EVERY_TRACK, preload: bool = False) -> None:
        self.path, self._shard = path, shard
        self._store = Store(self.path, preload=preload)
        self.merger = Merger(self._store, migrating=True)
        self._sums: weakref.WeakKeyDictionary[Segment, dict[str, int]] = weakref.WeakKeyDictionary()
        with explaining("keep a cache in", path.parent):
            weakref.finalize(self, os.close, _claim(path))

    def snapshot(self) -> Snapshot | None:
        with suppress(CatalogError):
            return self._summed(self._store.snapshot())
        return None

    def agrees(self, whole: Snapshot, part: Snapshot) -> bool:
        """Whether the part has just the shard's fingerprints. Only new segments cost any time."""
        return _same_parameters(whole, part) and self._sum(whole) == self._sum(part)

    @contextmanager
    def updating(self) -> Iterator[None]:
        with explaining("keep a cache in", self.path):
            self._store.storage.prepare()
            with self._store.storage.lock("follow"):
                clear_drafts(self._store.storage, "follow")
                yield

    def catch_up(self, whole: Snapshot) -> Snapshot:
        """Makes the part agree with `whole`. Call it, and `drop`, inside `updating`."""
        part = self._sound_snapshot()
        if self.agrees(whole, part):
            return part
        stale = self._differing(whole, part)
        with self._store.writing() as part:
            if not _same_parameters(whole, part):
                stale = np.concatenate([each.file_ids for each in whole.segments + part.segments])
            facts = replace(whole.manifest, format=FORMAT)
            left = without(part, stale).manifest
            self._store.commit(replace(facts, segments=left.segments, version=left.version))
            self._store.sweep()
        inputs = {}
        for segment in self._narrowed(whole, stale):
            if is_worth_selecting(segment):
                for selection in selections(segment, whole.manifest):
                    self._copy([selection])
            else:
                inputs[segment.entry.name] = segment
        while inputs:
            first, *others = map(measure, inputs.values())
            self._copy([inputs.pop(each.name) for each in policy.fill(first, others)])
        self.merger.start()
        return self._store.snapshot()

    def drop(self, error: CatalogError) -> bool:
        """Forgets the segment that `error` names, or starts afresh if the manifest is lost."""
        storage = self._store.storage
        with storage.lock("commit"):
            try:
                old = self._store.manifest()
            except CatalogError:
                return storage.replace_manifest(None, Manifest([]).to_bytes(), {})
            name = error.name if isinstance(error, FileError) else None
            sound = [entry for entry in old.segments if entry.name != name]
            new = replace(old, segments=sound, version=old.version + 1)
            return sound != old.segments and storage.replace_manifest(None, new.to_bytes(), {})

    def _sound_snapshot(self) -> Snapshot:
        while True:
            try:
                return self._summed(self._store.snapshot())
            except CatalogError as error:
                if not self.drop(error):
                    raise

    def _summed(self, part: Snapshot) -> Snapshot:
        """Computes the sums now, so that damage raises here and not later in `agrees`."""
        self._sum(part)
        return part

    def _marks(self, segment: Segment) -> Iterator[tuple[str, NDArray[np.int64], NDArray[Any]]]:
        """Per engine, the shard's file IDs here, each with a hash of it and of its audio."""
        own = self._shard.holds(segment.file_ids)
        for engine, indexed in segment.indexed.items():
            if len(slots := np.flatnonzero(indexed & own)):
                file_ids, digests = segment.file_ids[slots], segment.file.mapped("digests")
                yield engine, file_ids, scramble(file_ids.astype(np.uint64) ^ digests[slots, 0])

    def _sum(self, snapshot: Snapshot) -> dict[str, int]:
        total: Counter[str] = Counter()
        for segment in snapshot.segments:
            if (sums := self._sums.get(segment)) is None:
                sums = {engine: int(marks.sum()) for engine, _, marks in self._marks(segment)}
                self._sums[segment] = sums
            total.update(sums)
        return {engine: each % 2**64 for engine, each in total.items()}

    def _differing(self, whole: Snapshot, part: Snapshot) -> NDArray[np.int64]:
        """The tracks with fingerprints that only one of the two has."""
        both = [each for segment in whole.segments + part.segments for each in self._marks(segment)]
        found = [np.zeros(0, np.int64)]
        for engine in {name for name, _, _ in both}:
            columns = zip(*(each[1:] for each in both if each[0] == engine), strict=True)
            file_ids, marks = map(np.concatenate, columns)
            _, firsts, counts = np.unique(marks, return_index=True, return_counts=True)
            found.append(file_ids[firsts[counts != 2]])
        return np.concatenate(found)

    def _narrowed(self, whole: Snapshot, file_ids: NDArray[np.int64]) -> Iterator[Segment]:
        """The segments that have fingerprints of these tracks, as if they held no others."""
        file_ids = file_ids[self._shard.holds(file_ids)]
        for segment in whole.segments:
            kept = segment.live & np.isin(segment.file_ids, file_ids)
            if any((indexed & kept).any() for indexed in segment.indexed.values()):
                entry = replace(segment.entry, removed=pack_slots(~kept))
                yield Segment(segment.file.afresh(), entry)

    def _copy(self, inputs: list[Segment]) -> None:
        slots = len(np.unique(np.concatenate([each.file_ids[each.live] for each in inputs])))
        with drafting(self._store.storage, "follow") as draft:
            seal = merge_segments(inputs, draft)
            with self._store.writing() as part:
                name, superseded = segment_name(part.manifest.version + 1), np.ones(slots, np.bool_)
                entry = Entry(name, seal.size, seal.checksum, "", pack_slots(superseded))
                entries = [*part.manifest.segments, entry]
                self._store.commit(replace(part.manifest, segments=entries), {name: draft})


def _names(manifest: Manifest) -> set[str]:
    return {entry.name for entry in manifest.segments}


def _same_parameters(whole: Snapshot, part: Snapshot) -> bool:
    """They differ if the catalog has been made anew in the same place."""
    ours, theirs = part.manifest.parameters, whole.manifest.parameters
    return all(ours.get(engine) == theirs.get(engine) for engine in part.coverage)


def _claim(path: Path) -> int:
    """Marks a part as in use until the descriptor closes."""
    path.mkdir(parents=True, exist_ok=True)
    fd = os.open(path, os.O_RDONLY)
    fcntl.flock(fd, fcntl.LOCK_SH)
    return fd


def delete_if_unused(path: Path) -> None:
    with suppress(OSError):
        fd = os.open(path, os.O_RDONLY)
        try:
            fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
            shutil.rmtree(path)
        finally:
            os.close(fd)
