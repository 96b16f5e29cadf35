"""Hands out the newest snapshot of a folder, and lets one writer at a time replace it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from fingerprint.catalog.damage import explaining
from fingerprint.catalog.folder import Folder, sync_folder
from fingerprint.catalog.manifest import Entry, Manifest
from fingerprint.catalog.segment import Segment, open_file
from fingerprint.catalog.snapshot import Snapshot
from fingerprint.errors import CatalogError


class Store:
    """Reading takes no lock and writes nothing. Its caches are swapped whole, so nor do threads."""

    def __init__(self, path: Path, *, read_only: bool = False, preload: bool = False) -> None:
        self.folder = Folder(path)
        self._read_only = read_only
        self._preload = preload
        self._parsed: tuple[bytes, Manifest] | None = None
        self._snapshot: Snapshot | None = None

    def create(self, engines: Sequence[str]) -> None:
        """Starts an empty catalog, unless the folder holds one or the remains of one."""
        with explaining("create a catalog in", self.folder.path):
            if self.folder.manifest.exists():
                return
            self.folder.path.mkdir(parents=True, exist_ok=True)
            with self.folder.lock("commit"):
                if not self.folder.manifest.exists() and not self.folder.has_segments():
                    self.folder.replace_manifest(Manifest(list(engines)).to_bytes())
                    with suppress(PermissionError):
                        sync_folder(self.folder.path.parent)

    def manifest(self) -> Manifest:
        """The newest manifest. It is the same object for as long as the file is the same."""
        with explaining("read", self.folder.manifest):
            try:
                data = self.folder.read_manifest()
            except FileNotFoundError:
                if self.folder.has_segments():
                    problem = f"{self.folder.manifest} is missing, though its segments are there."
                    raise CatalogError(problem) from None
                raise CatalogError(f"There is no catalog in {self.folder.path}.") from None
        parsed = self._parsed
        if parsed is None or parsed[0] != data:
            parsed = self._parsed = data, Manifest.from_bytes(data, self.folder.manifest)
        return parsed[1]

    def snapshot(self) -> Snapshot:
        while True:
            manifest, old = self.manifest(), self._snapshot
            known = {segment.entry.name: segment for segment in old.segments} if old else {}
            try:
                segments = [self.open(entry, known.get(entry.name)) for entry in manifest.segments]
            except CatalogError:
                # A merge may have replaced a segment just after the manifest was read.
                if self.manifest() == manifest:
                    raise
                continue
            if old is None or old.manifest is not manifest or old.segments != segments:
                old = self._snapshot = Snapshot(manifest, segments)
            return old

    def open(self, entry: Entry, known: Segment | None = None) -> Segment:
        """Opens a segment. Nothing counts as verified unless the file is still that of `known`."""
        if known and not known.file.changed():
            return known if known.entry == entry else Segment(known.file, entry)
        path = self.folder.segments / entry.name
        with explaining("read", path):
            file = open_file(path, entry)
        if self._preload:
            file.verify_all()
            file.touch_pages()
        return Segment(file, entry)

    def require_writable(self) -> None:
        if self._read_only:
            raise CatalogError(f"The catalog in {self.folder.path} is open for reading only.")

    @contextmanager
    def writing(self) -> Iterator[Snapshot]:
        """Takes the commit lock, and gives the snapshot on which to build the next."""
        self.require_writable()
        with explaining("write to the catalog in", self.folder.path), self.folder.lock("commit"):
            snapshot = self.snapshot()
            try:
                yield snapshot
            except BaseException:
                with suppress(OSError, CatalogError):
                    self.sweep()
                raise

    def commit(self, manifest: Manifest) -> None:
        """Publishes a changed copy of the manifest that `writing` gave, as the next version."""
        self.folder.replace_manifest(replace(manifest, version=manifest.version + 1).to_bytes())

    def sweep(self) -> None:
        """Deletes what the manifest no longer names. Call it inside `writing`."""
        self.folder.sweep(entry.name for entry in self.manifest().segments)
        # Open files keep their room on the disk.
        with suppress(CatalogError):
            self.snapshot()
