"""Where the pieces of streams are kept, with errors in the terms of monitoring."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

from fingerprint.catalog.files import LocalFiles
from fingerprint.catalog.storage import open_files
from fingerprint.errors import CatalogError
from tasks.monitoring.errors import AudioGoneError, StorageError, StorageFullError
from tasks.settings import Settings

ARCHIVE_FOLDER = "archive"


class Storage:
    """A folder leaves `min_free_mb` of its disk to the catalog and the history."""

    def __init__(self, settings: Settings, folder: str = "audio") -> None:
        self._files = open_files(settings.data, folder, settings.min_free_mb)
        self._settings, self._folder = settings, settings.data / folder
        if folder == ARCHIVE_FOLDER and isinstance(self._files, LocalFiles):
            # The files must survive a power cut, because the history then deletes its own copy.
            self._files = replace(self._files, durable=True)

    @cached_property
    def archive(self) -> "Storage":
        """The fingerprints of what aired, which are kept beside the audio."""
        return Storage(self._settings, ARCHIVE_FOLDER)

    def put(self, name: str, data: bytes) -> None:
        with self._as_storage_error():
            self._files.put(name, data)

    def load(self, name: str) -> bytes | None:
        with self._as_storage_error():
            return self._files.load(name)

    def read(self, name: str) -> bytes:
        if (data := self.load(name)) is None:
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
