"""Where the service keeps the history of its streams, and their audio."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import NamedTemporaryFile

from fingerprint.catalog.bucket.access import Bucket
from fingerprint.errors import CatalogError
from tasks.monitoring.audio.storage import FolderStorage, Storage
from tasks.monitoring.errors import AudioGoneError, HistoryError, StorageError
from tasks.monitoring.history.database import Database
from tasks.settings import Settings


def open_history(settings: Settings) -> Database:
    location = settings.history_location(settings.own_folder)
    return Database(location) if settings.has_history else _NoHistory(location)


def open_audio(settings: Settings) -> Storage:
    if settings.bucket:
        return BucketAudio(Bucket(f"{settings.bucket}/audio"))
    return FolderStorage(settings.data / "audio", settings.min_free_mb)


class _NoHistory(Database):
    """Each node would otherwise keep a history of its own."""

    def migrate(self) -> None:
        raise HistoryError("With a catalog in a bucket, streams and webhooks need database_url.")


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
