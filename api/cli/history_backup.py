"""Adds the history, as a SQLite file, and the archive to a catalog's backup."""

from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import select

from api.cli.target import Target
from fingerprint.catalog.bucket.access import Bucket
from fingerprint.catalog.location import Location
from fingerprint.catalog.storage import open_files
from tasks.monitoring.archive.keeping import segment_of
from tasks.monitoring.audio.storage import ARCHIVE_FOLDER
from tasks.monitoring.history.copying import backup_history
from tasks.monitoring.history.database import Database, open_history
from tasks.monitoring.history.schema import archive_segments
from tasks.settings import HISTORY_FILE


def copy_history_to(source: Target, copy: Target) -> bool:
    """Returns False if the source has no history.

    A bucket that is itself a backup holds its history as a file, so that file is fetched.
    """
    settings = source.settings()
    with TemporaryDirectory() as scratch:
        file = source.data / HISTORY_FILE
        if isinstance(source.location, str) and not settings.database_url:
            with (file := Path(scratch, "fetched.sqlite")).open("wb") as fetched:
                if not Bucket(source.location).download(HISTORY_FILE, fetched):
                    return False
        if not (settings.database_url or file.exists()):
            return False
        folder = copy.data if isinstance(copy.location, Path) else Path(scratch)
        with open_history(settings) if settings.database_url else Database(file) as history:
            backup_history(history, folder / HISTORY_FILE)
        with Database(folder / HISTORY_FILE) as copied:
            _copy_archive(copied, source.location, copy.location)
        if isinstance(copy.location, str):
            Bucket(copy.location).upload(HISTORY_FILE, folder / HISTORY_FILE)
    return True


def _copy_archive(copied_history: Database, source: Location, destination: Location) -> None:
    """Copies the segments that the copied history lists, unless they have expired meanwhile."""
    with copied_history.reading() as connection:
        segments = [segment_of(row) for row in connection.execute(select(archive_segments))]
    old, new = (open_files(place, ARCHIVE_FOLDER) for place in (source, destination))
    for name in (name for segment in segments for name in segment.files):
        if (data := old.load(name)) is not None:
            new.put(name, data)
