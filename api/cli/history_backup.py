"""Puts the history beside a catalog's backup, as a SQLite file, with the archive that it names."""

from pathlib import Path
from tempfile import TemporaryDirectory

from api.cli.archive_backup import copy_archive
from api.cli.target import Target
from fingerprint.catalog.bucket.access import Bucket
from tasks.monitoring.history.copying import backup_history
from tasks.monitoring.history.database import Database, open_history
from tasks.settings import HISTORY_FILE


def copy_history_to(source: Target, copy: Target) -> bool:
    """Says whether there is one. A bucket without `database_url` may hold an earlier backup's."""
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
            copy_archive(copied, source.location, copy.location)
        if isinstance(copy.location, str):
            Bucket(copy.location).upload(HISTORY_FILE, folder / HISTORY_FILE)
    return True
