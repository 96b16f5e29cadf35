"""A catalog as if it held only some of its collections.

Hiding the other tracks keeps them out of the answers. It is not enough for a small collection in a
large catalog, because a search would still spend its budget on everybody's postings. So such a
collection is searched in a copy of its own fingerprints, which is kept as a shard's part is.
"""

import hashlib
import logging
import os
import threading
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fingerprint.caching import cached_property
from fingerprint.catalog.commits import within, without
from fingerprint.catalog.location import PathLike, cache_folder
from fingerprint.catalog.part import Part, delete_if_unused
from fingerprint.catalog.snapshot import Snapshot
from fingerprint.catalog.store import Store
from fingerprint.engines.table import Table
from fingerprint.errors import BucketUnavailableError, CatalogError

# Collections are searched in copies if they are at most this share of the catalog's length. Each
# copy is a table of its own, so very many of them would be slower than the whole catalog.
_LARGEST_COPIED_SHARE, _MOST_COPIES = 0.5, 16
_KEPT_OPEN = 64
_PREFIX = "collection-"

_log = logging.getLogger(__name__)


class Narrower:
    """Gives out snapshots of chosen collections, and keeps the copies that they search."""

    def __init__(self, store: Store, cache: PathLike | None) -> None:
        self._store, self._cache = store, cache
        self._whole: Snapshot | None = None
        self._snapshots: dict[tuple[str, ...], Snapshot] = {}
        self._parts: dict[str, Part] = {}
        self._locks = defaultdict[int, threading.Lock](threading.Lock)

    @property
    def _lock(self) -> threading.Lock:
        """Each process has its own, because a fork may inherit one that is held."""
        return self._locks[os.getpid()]

    def snapshot(self, collections: tuple[str, ...]) -> Snapshot:
        """The newest one. No names at all stand for every collection."""
        whole = self._store.snapshot()
        with self._lock:
            # An old snapshot would keep the files that a merge has replaced on the disk.
            if whole is not self._whole or len(self._snapshots) > _KEPT_OPEN:
                self._whole, self._snapshots = whole, {}
            is_all = whole.track_count and whole.collections.keys() <= set(collections)
            if is_all or not collections:
                return whole
            if collections not in self._snapshots:
                self._snapshots[collections] = _Narrowed(whole, collections, self)
            return self._snapshots[collections]

    def part(self, collection: str, whole: Snapshot) -> Part:
        with self._lock:
            part = self._parts.pop(collection, None) or self._open(collection, whole)
            self._parts[collection] = part
            if len(self._parts) > _KEPT_OPEN:
                del self._parts[next(iter(self._parts))]
            return part

    def close(self) -> None:
        for part in list(self._parts.values()):
            part.merger.join()

    def _open(self, collection: str, whole: Snapshot) -> Part:
        """Also deletes the copies of collections that no longer exist."""
        folder = self._store.own_copies or cache_folder(self._store.storage.path, self._cache)
        present = set(map(_folder_name, whole.collections))
        part = Part(folder / _folder_name(collection))
        for other in folder.glob(f"{_PREFIX}*"):
            if other.name not in present:
                delete_if_unused(other)
        return part


class _Narrowed(Snapshot):
    """If the copies cannot be made or read, it searches the catalog with the others hidden."""

    when_empty = "The chosen collections have no tracks, so nothing can match."

    def __init__(self, whole: Snapshot, collections: Sequence[str], keeper: Narrower) -> None:
        own = within(whole, collections)
        super().__init__(own.manifest, own.segments)
        self._whole, self._keeper = whole, keeper
        is_small = self.duration_s <= _LARGEST_COPIED_SHARE * whole.duration_s
        self._is_copied = is_small and len(self.collections) <= _MOST_COPIES
        self._copies: list[tuple[Part, Snapshot]] = []

    def tables(self, engine: str) -> list[Table]:
        if self._is_copied:
            try:
                self._copies = self._copies or [self._copy(name) for name in self.collections]
                return [table for _, copy in self._copies for table in copy.tables(engine)]
            except BucketUnavailableError:
                raise
            except CatalogError as error:
                self._give_up_copies(error)
        tables = self._whole.tables(engine)
        return [replace(t, live=t.live & np.isin(t.file_ids, self._file_ids)) for t in tables]

    def rows(self, file_id: int, engine: str) -> NDArray[Any] | None:
        self.places(file_id)
        try:
            for _, copy in self._copies:
                if copy.holds(file_id):
                    return copy.rows(file_id, engine)
        except CatalogError as error:
            self._give_up_copies(error)
            raise
        return self._whole.rows(file_id, engine)

    @cached_property
    def _file_ids(self) -> NDArray[np.int64]:
        return self.file_ids()

    def _copy(self, collection: str) -> tuple[Part, Snapshot]:
        others = np.setdiff1d(self._whole.file_ids(), self._whole.file_ids_in([collection]))
        source = without(self._whole.searched, others)
        part = self._keeper.part(collection, self._whole)
        if (copy := part.snapshot()) and part.agrees(source, copy):
            return part, copy
        with part.updating():
            return part, part.catch_up(source)

    def _give_up_copies(self, error: CatalogError) -> None:
        """A damaged file is dropped from its copy, so that the next snapshot makes it again."""
        _log.warning("Searching without a collection's own index: %s", error)
        copies, self._copies, self._is_copied = self._copies, [], False
        for part, _ in copies:
            if str(part.path) in str(error):
                with suppress(CatalogError), part.updating():
                    part.drop(error)


def _folder_name(collection: str) -> str:
    return _PREFIX + hashlib.sha256(collection.encode()).hexdigest()[:16]
