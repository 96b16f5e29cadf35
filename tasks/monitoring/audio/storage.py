"""Where pieces are kept. The history knows their names, so a storage need not list them."""

import errno
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Protocol

from fingerprint.catalog.bucket.access import Bucket
from fingerprint.errors import CatalogError
from tasks.monitoring.errors import AudioGoneError, StorageError, StorageFullError
from tasks.settings import Settings


class Storage(Protocol):
    """Names are relative paths of our own making. Any call may raise `StorageError`."""

    def put(self, name: str, data: bytes) -> None:
        """A reader sees all of the data or none."""

    def read(self, name: str) -> bytes:
        """Raises `AudioGoneError` if there is no such piece."""

    def delete(self, name: str) -> None:
        """Does nothing if there is no such piece."""


class FolderStorage:
    """Leaves `min_free_mb` of its disk to the catalog and the history."""

    def __init__(self, folder: Path, min_free_mb: float = 0) -> None:
        self._folder, self._min_free_mb = folder, min_free_mb

    def put(self, name: str, data: bytes) -> None:
        path, draft = self._paths(name)
        with self._as_storage_error():
            path.parent.mkdir(parents=True, exist_ok=True)
            if shutil.disk_usage(path.parent).free - len(data) < self._min_free_mb * 1e6:
                raise OSError(errno.ENOSPC, "Its disk is down to min_free_mb")
            draft.write_bytes(data)
            draft.replace(path)

    def read(self, name: str) -> bytes:
        with self._as_storage_error():
            try:
                return (self._folder / name).read_bytes()
            except FileNotFoundError:
                raise AudioGoneError("The audio is no longer kept.") from None

    def delete(self, name: str) -> None:
        with self._as_storage_error():
            for path in self._paths(name):
                path.unlink(missing_ok=True)
        with suppress(OSError):
            path.parent.rmdir()

    def _paths(self, name: str) -> tuple[Path, Path]:
        return self._folder / name, self._folder / f"{name}.draft"

    @contextmanager
    def _as_storage_error(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            kind = StorageFullError if error.errno in (errno.ENOSPC, errno.EDQUOT) else StorageError
            raise kind(f"The folder {self._folder} cannot be used: {error.strerror}.") from error


def open_audio(settings: Settings) -> Storage:
    if settings.bucket:
        return BucketAudio(Bucket(f"{settings.bucket}/audio"))
    return FolderStorage(settings.data / "audio", settings.min_free_mb)


class BucketAudio:
    def __init__(self, bucket: Bucket) -> None:
        self._bucket = bucket

    def put(self, name: str, data: bytes) -> None:
        with _as_storage_error(), NamedTemporaryFile() as file:
            file.write(data)
            file.flush()
            self._bucket.upload(name, Path(file.name))

    def read(self, name: str) -> bytes:
        with _as_storage_error():
            if stored := self._bucket.get(name):
                return stored.data
        raise AudioGoneError("The audio is no longer kept.")

    def delete(self, name: str) -> None:
        with _as_storage_error():
            self._bucket.delete([name])


@contextmanager
def _as_storage_error() -> Iterator[None]:
    try:
        yield
    except (CatalogError, OSError) as error:
        raise StorageError(str(error)) from error
