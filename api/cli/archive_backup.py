"""Puts the archive's files beside a backup of the history."""

from sqlalchemy import select

from fingerprint.catalog.location import Location
from fingerprint.catalog.storage import open_files
from tasks.monitoring.archive.keeping import segment_of
from tasks.monitoring.audio.storage import ARCHIVE_FOLDER
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.schema import archive_segments


def copy_archive(copied_history: Database, source: Location, destination: Location) -> None:
    """Copies the files that the backup names. One that has expired meanwhile is left out."""
    with copied_history.reading() as connection:
        segments = [segment_of(row) for row in connection.execute(select(archive_segments))]
    old, new = (open_files(place, ARCHIVE_FOLDER) for place in (source, destination))
    for name in (name for segment in segments for name in segment.files):
        if (data := old.load(name)) is not None:
            new.put(name, data)
