"""Where the pieces of streams are kept, with errors in the terms of monitoring."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager

from fingerprint.catalog.storage import open_files
from fingerprint.errors import CatalogError
from tasks.monitoring.errors import AudioGoneError, StorageError, StorageFullError
from tasks.settings import Settings


class Storage:
    """A folder leaves `min_free_mb` of its disk to the catalog and the history."""

    def __init__(self, settings: Settings) -> None:
        self._files = open_files(settings.data, "audio", settings.min_free_mb)
        self._folder = settings.data / "audio"

    def put(self, name: str, data: bytes) -> None:
        with self._as_storage_error():
            self._files.put(name, data)

    def read(self, name: str) -> bytes:
        with self._as_storage_error():
            if (data := self._files.load(name)) is None:
                raise AudioGoneError("The audio is no longer kept.")
        return data

    def delete(self, name: str) -> None:
        with self._as_storage_error():
            self._files.delete([name])

    @contextmanager
    def _as_storage_error(self) -> Iterator[None]:
        try:
            yield
        except CatalogError as error:
            raise StorageError(str(error)) from error
        except OSError as error:
            kind = StorageFullError if error.errno in (errno.ENOSPC, errno.EDQUOT) else StorageError
            raise kind(f"The folder {self._folder} cannot be used: {error.strerror}.") from error
