"""Puts the history beside a catalog's backup, as a SQLite file."""

from pathlib import Path
from tempfile import TemporaryDirectory

from api.cli.target import Target
from fingerprint.catalog.bucket.access import Bucket
from tasks.monitoring.history.copying import backup_history
from tasks.monitoring.history.database import Database, open_history
from tasks.settings import HISTORY_FILE

_BLOCK_BYTES = 8 << 20


def copy_history_to(source: Target, copy: Target) -> bool:
    """Says whether there is one. A bucket without `database_url` may hold an earlier backup's."""
    settings = source.settings()
    with TemporaryDirectory() as scratch:
        file = source.data / HISTORY_FILE
        if isinstance(source.location, str) and not settings.database_url:
            _fetch(Bucket(source.location), file := Path(scratch, "fetched.sqlite"))
        if not (settings.database_url or file.exists()):
            return False
        folder = copy.data if isinstance(copy.location, Path) else Path(scratch)
        with open_history(settings) if settings.database_url else Database(file) as history:
            backup_history(history, folder / HISTORY_FILE)
        if isinstance(copy.location, str):
            Bucket(copy.location).upload(HISTORY_FILE, folder / HISTORY_FILE)
    return True


def _fetch(bucket: Bucket, path: Path) -> None:
    if size := bucket.size(HISTORY_FILE):
        with path.open("wb") as file:
            for start in range(0, size, _BLOCK_BYTES):
                file.write(bucket.read(HISTORY_FILE, start, min(size, start + _BLOCK_BYTES)))
