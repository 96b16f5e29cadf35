"""What a catalog needs of the place that keeps its files. A folder and a bucket both give it."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Protocol

from fingerprint.catalog.arrayfile import ArrayFile
from fingerprint.catalog.files import Files, LocalFiles
from fingerprint.catalog.folder import Folder
from fingerprint.catalog.location import Location, PathLike, cache_folder, location_of
from fingerprint.catalog.manifest import Entry


class Storage(Protocol):
    """A new segment is written as a draft on the local disk, staged, and then committed."""

    @property
    def path(self) -> Location: ...

    @property
    def manifest(self) -> Location:
        """What to call the manifest in a message."""

    @property
    def segments(self) -> Path:
        """The local folder for drafts. It exists while a lock is held."""

    @property
    def remote(self) -> bool:
        """Whether reading fingerprints means downloading them."""

    def prepare(self) -> None:
        """Makes sure that a catalog can be written here."""

    def is_empty(self) -> bool: ...

    def has_segments(self) -> bool: ...

    def lock(self, purpose: str, *, wait: bool = True) -> AbstractContextManager[bool]:
        """Excludes this node's other writers, and perhaps not those of other nodes."""

    def read_manifest(self) -> bytes | None: ...

    def open(self, entry: Entry) -> ArrayFile: ...

    def stage(self, draft: Path, name: str) -> None:
        """Does the slow part of storing a segment, which needs no lock."""

    def is_staged(self, name: str) -> bool:
        """Whether a segment that was staged before the manifest was read may be committed."""

    def replace_manifest(self, old: bytes | None, new: bytes, drafts: Mapping[str, Path]) -> bool:
        """Commits, with these staged segments. False if the manifest is no longer `old`."""

    def discard(self, names: Iterable[str]) -> None:
        """Deletes segments that no manifest has ever named."""

    def release(self, named: Iterable[str]) -> None:
        """Lets go of this node's copies of other segments than these."""

    def sweep(self, named: Iterable[str], *, thorough: bool = False) -> None:
        """Clears away what merges and crashes have left. Needs the commit lock."""


def open_storage(place: PathLike, cache: PathLike | None = None) -> Storage:
    location = location_of(place)
    if isinstance(location, Path):
        return Folder(location.absolute())
    from fingerprint.catalog.bucket.storage import BucketStorage

    return BucketStorage(location, cache_folder(location, cache))


def open_files(place: PathLike, folder: str, min_free_mb: float = 0) -> Files:
    """The files in `folder` of a catalog's place, for what is kept beside the catalog."""
    location = location_of(place)
    if isinstance(location, Path):
        return LocalFiles(location / folder, min_free_mb)
    from fingerprint.catalog.bucket.access import Bucket

    return Bucket(f"{location}/{folder}")


def segment_name(version: int) -> str:
    """A name that no cache can confuse with another file's, even after a restore."""
    return f"{version:08d}-{os.urandom(4).hex()}.seg"


@contextmanager
def drafting(storage: Storage, purpose: str) -> Iterator[Path]:
    """A path for a new segment, cleared afterwards. The caller holds the lock for `purpose`."""
    draft = storage.segments / f"{purpose}-{os.urandom(4).hex()}.tmp"
    try:
        yield draft
    finally:
        with suppress(OSError):
            draft.unlink()


def clear_drafts(storage: Storage, purpose: str) -> None:
    """Deletes what killed holders of the lock for `purpose` have left. The caller holds it."""
    for abandoned in storage.segments.glob(f"{purpose}-*.tmp"):
        abandoned.unlink(missing_ok=True)
