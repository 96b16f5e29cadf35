"""Hands out the newest snapshot of a catalog, and lets one writer at a time replace it."""

import itertools
import random
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import ParamSpec, TypeVar

from fingerprint.catalog.arrayfile import FORMAT
from fingerprint.catalog.damage import explaining
from fingerprint.catalog.location import PathLike
from fingerprint.catalog.manifest import Entry, Manifest
from fingerprint.catalog.segment import Segment
from fingerprint.catalog.snapshot import Snapshot
from fingerprint.catalog.storage import clear_drafts, open_storage
from fingerprint.errors import BucketUnavailableError, CatalogError

_RACE_FOR_S = 120

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


class OvertakenError(BucketUnavailableError):
    """A writer on another node committed first."""


def retried(change: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Makes a change again, on the newer snapshot, whenever it is overtaken."""

    @wraps(change)
    def until_first(*arguments: Arguments.args, **options: Arguments.kwargs) -> Value:
        deadline, lost = time.monotonic() + _RACE_FOR_S, itertools.count()
        while True:
            try:
                return change(*arguments, **options)
            except OvertakenError:
                if time.monotonic() > deadline:
                    raise
            time.sleep(random.uniform(0, 0.01 * 2 ** min(next(lost), 6)))

    return until_first


class Store:
    """Reading takes no lock. What it remembers is swapped whole, so threads need none either."""

    own_copies: Path | None = None
    """Where to keep copies of what this store searches, if that is not the whole catalog."""

    def __init__(
        self,
        path: PathLike,
        *,
        cache: PathLike | None = None,
        read_only: bool = False,
        preload: bool = False,
    ) -> None:
        self.storage = open_storage(path, cache)
        self._read_only = read_only
        self._preload = preload
        self._parsed: tuple[bytes, Manifest] | None = None
        self._snapshot: Snapshot | None = None

    def create(self, engines: Sequence[str]) -> None:
        """Starts an empty catalog, unless there is one or the remains of one."""
        storage = self.storage
        with explaining("create a catalog in", storage.path):
            storage.prepare()
            if storage.read_manifest() is not None:
                return
            with storage.lock("commit"):
                if storage.read_manifest() is None and not storage.has_segments():
                    storage.replace_manifest(None, Manifest(list(engines)).to_bytes(), {})

    def close(self) -> None:
        """Waits for any background work to end."""

    def manifest(self) -> Manifest:
        """The newest manifest. It is the same object for as long as the file is the same."""
        with explaining("read", self.storage.manifest):
            data = self.storage.read_manifest()
            if data is None and self.storage.has_segments():
                problem = f"{self.storage.manifest} is missing, though its segments are there."
                raise CatalogError(problem)
        if data is None:
            raise CatalogError(f"There is no catalog in {self.storage.path}.")
        return self._parse(data)

    @property
    def loaded(self) -> Snapshot | None:
        """The snapshot that was handed out last, however the catalog has changed since."""
        return self._snapshot

    def snapshot(self) -> Snapshot:
        while True:
            manifest = self.manifest()
            try:
                return self._assemble(manifest)
            except BucketUnavailableError:
                raise
            except CatalogError:
                # A merge may have replaced a segment just after the manifest was read.
                if self.manifest() == manifest:
                    raise

    def open(self, entry: Entry, known: Segment | None = None) -> Segment:
        """Opens a segment. Nothing counts as verified unless the file is still that of `known`."""
        if known and not known.file.changed():
            return known if known.entry == entry else Segment(known.file, entry)
        file = self.storage.open(entry)
        if self._preload:
            file.verify_all()
            file.touch_pages()
        return Segment(file, entry)

    def require_writable(self) -> None:
        if self._read_only:
            raise CatalogError(f"The catalog in {self.storage.path} is open for reading only.")

    @contextmanager
    def writing(self) -> Iterator[Snapshot]:
        """Takes the commit lock, and gives the snapshot on which to build the next.

        A bucket's lock holds for one node only, so whatever commits must be `retried`.
        """
        self.require_writable()
        with explaining("write to the catalog in", self.storage.path), self.storage.lock("commit"):
            snapshot = self.snapshot()
            try:
                yield snapshot
            except BucketUnavailableError:
                raise
            except BaseException:
                self.sweep()
                raise

    def commit(self, manifest: Manifest, drafts: Mapping[str, Path] | None = None) -> Snapshot:
        """Publishes a changed copy of the manifest that `writing` gave, as the next version.

        `drafts` are its new segments by name, which have been staged.
        """
        if drafts:
            manifest = replace(manifest, format=FORMAT)
        data, base = replace(manifest, version=manifest.version + 1).to_bytes(), self._parsed
        if not (
            base
            and base[1].version == manifest.version
            and self.storage.replace_manifest(base[0], data, drafts or {})
        ):
            raise OvertakenError(f"Other writers to {self.storage.path} kept committing first.")
        return self._assemble(self._parse(data))

    def sweep(self, *, thorough: bool = False) -> None:
        """Deletes what the manifest no longer names. Call it inside `writing`.

        Unless `thorough`, it is only tidying up after other work, which it never fails.
        """
        with suppress(*() if thorough else (OSError, CatalogError)):
            clear_drafts(self.storage, "commit")
            self.storage.sweep(
                (entry.name for entry in self.manifest().segments), thorough=thorough
            )

    def _parse(self, data: bytes) -> Manifest:
        parsed = self._parsed
        if parsed is None or parsed[0] != data:
            parsed = self._parsed = data, Manifest.from_bytes(data, self.storage.manifest)
        return parsed[1]

    def _assemble(self, manifest: Manifest) -> Snapshot:
        old = self._snapshot
        known = {segment.entry.name: segment for segment in old.segments} if old else {}
        if old is None or old.manifest is not manifest:
            # First, so that the disk need not hold a merge's inputs beside its output.
            with suppress(CatalogError):
                self.storage.release(entry.name for entry in manifest.segments)
        segments = [self.open(entry, known.get(entry.name)) for entry in manifest.segments]
        if old is None or old.manifest is not manifest or old.segments != segments:
            old = self._snapshot = Snapshot(manifest, segments)
        return old
