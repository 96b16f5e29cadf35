"""A consistent copy of the history, for a backup or a move from SQLite to PostgreSQL."""

import sqlite3
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, func, insert, select

from fingerprint.errors import InvalidArgumentError
from tasks.monitoring.errors import HistoryError
from tasks.monitoring.history.database import LONG_IDLE_S, Database
from tasks.monitoring.history.schema import streams, tables

_ROWS_AT_ONCE = 5000


def backup_history(source: Database, path: Path) -> None:
    """Writes the history as it is now to a new SQLite file, which appears whole or not at all.

    The service may go on writing. Kept audio is not part of the history.
    """
    if path.exists():
        raise InvalidArgumentError(f"{path} exists already.")
    draft = path.with_name(f"{path.name}.draft")
    try:
        draft.unlink(missing_ok=True)
        with Database(draft) as target:
            if source.is_sqlite:
                _copy_pages(source, target)
            else:
                copy_history(source, target)
        draft.replace(path)
    except (OSError, sqlite3.Error) as error:
        raise HistoryError(f"The history cannot be copied to {path}: {error}.") from error
    finally:
        if draft.exists():
            draft.unlink()


def copy_history(source: Database, target: Database) -> None:
    """Fills an empty history, of either kind, in one transaction."""
    with source.reading() as old, target.writing(idle_s=LONG_IDLE_S) as new:
        for table in tables.sorted_tables:
            if new.execute(select(table).limit(1)).first():
                raise InvalidArgumentError("The history to copy into is not empty.")
            rows = old.execute(select(table).execution_options(yield_per=_ROWS_AT_ONCE))
            for some in rows.mappings().partitions():
                new.execute(insert(table), [dict(row) for row in some])
            if not target.is_sqlite and (serial := table.autoincrement_column) is not None:
                sequence = func.pg_get_serial_sequence(table.name, serial.name)
                new.execute(select(func.setval(sequence, func.max(serial))))


def _copy_pages(source: Database, target: Database) -> None:
    with source.reading() as old, target.reading() as new:
        old.execute(select(streams.c.id).limit(1)).all()  # a snapshot begins at its first read
        new.rollback()
        _driver(old).backup(_driver(new))


def _driver(connection: Connection) -> Any:
    return connection.connection.driver_connection
