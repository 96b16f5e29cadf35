"""Transactions on SQLite or PostgreSQL, with the schema brought up to date on first use."""

import os
import shutil
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from importlib import import_module
from math import inf
from pathlib import Path
from typing import Any, Self

from sqlalchemy import (
    URL,
    Connection,
    Engine,
    Table,
    create_engine,
    delete,
    exc,
    insert,
    inspect,
    make_url,
)

from tasks.monitoring.errors import HistoryError
from tasks.monitoring.history.schema import VERSION, labels, tables
from tasks.settings import HISTORY_FILE, Settings

LONG_IDLE_S = 60
"""For a transaction that does other work between its statements, as a migration or a copy does."""

_PATIENCE_S = 10
# A node that freezes loses its locks after this long, well before others lose their leases.
_IDLE_S = 5
_PROBE_WAIT_MS = 2000
_LEAST_FREE_BYTES = 1 << 20
_MIGRATION_LOCK = 0x7175_6164_7072_6E74  # any number that other programs are unlikely to use
# Without these, a server that has vanished holds its callers for a quarter of an hour.
_POSTGRES_OPTIONS = {"connect_timeout": "5", "keepalives_idle": "10", "tcp_user_timeout": "20000"}
_DRIVER_OPTIONS = {
    # A SQL_ASCII database declares no encoding, and the driver would return its text as bytes.
    "client_encoding": "utf8",
    # Behind PgBouncer, the next transaction may run on a connection that prepared other statements.
    "prepare_threshold": None,
}
# Alembic keeps the migration that is under way in a global.
_migrating = threading.Lock()


class Database:
    """`location` is a URL, or the path of a SQLite file. Threads and forks may share this.

    Nothing connects until the first transaction, so a service can start while the database is
    down. Whatever keeps a transaction from running raises `HistoryError`.
    """

    def __init__(self, location: str | Path) -> None:
        self._url = _to_url(location)
        self.is_sqlite = self._url.drivername == "sqlite"
        self._engine, self._pid = _create_engine(self._url), os.getpid()
        self._is_current = False
        self._failed_at = -inf

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._engine.dispose()

    def reading(self) -> AbstractContextManager[Connection]:
        """Sees one state of the database throughout, and holds up no writer."""
        self.migrate()
        return self._transaction(writes=False)

    def writing(self, *, idle_s: int = _IDLE_S) -> AbstractContextManager[Connection]:
        """Commits unless the block raises. Read a row `with_for_update` to change it.

        PostgreSQL ends the transaction if the caller does nothing in it for `idle_s`.
        """
        self.migrate()
        return self._transaction(writes=True, idle_s=idle_s)

    def can_write(self) -> bool:
        """Tries a write that changes nothing, and waits only briefly for a lock."""
        try:
            self.migrate()
            with self._connection() as connection:
                if self.is_sqlite:
                    _begin_sqlite_probe(connection)
                else:
                    connection.exec_driver_sql(f"SET LOCAL lock_timeout = {_PROBE_WAIT_MS}")
                    names = ", ".join(tables.tables)
                    connection.exec_driver_sql(f"LOCK TABLE {names} IN ROW EXCLUSIVE MODE")
                connection.execute(insert(labels).values(id=0, name="", metadata={}))
                connection.execute(delete(labels).where(labels.c.id == 0))
        except HistoryError:
            return False
        # SQLite can still write into its log on a full disk, but it cannot grow.
        folder = Path(str(self._url.database)).parent
        return not self.is_sqlite or shutil.disk_usage(folder).free >= _LEAST_FREE_BYTES

    def has_failed_within(self, seconds: float) -> bool:
        return time.monotonic() - self._failed_at < seconds

    def migrate(self) -> None:
        """Of several nodes that start at once, one migrates and the others wait for it."""
        if self._is_current:
            return
        with self._transaction(writes=False) as connection:
            version = _version(connection)
        if version != VERSION:
            with _migrating, self._transaction(writes=True, idle_s=LONG_IDLE_S) as connection:
                if not self.is_sqlite:
                    connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})")
                _upgrade(connection)
        self._is_current = True

    @contextmanager
    def _transaction(self, *, writes: bool, idle_s: int = _IDLE_S) -> Iterator[Connection]:
        with self._connection() as connection:
            if self.is_sqlite:
                # A writer that began as a reader would fail instead of waiting its turn.
                connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")
            elif writes:
                connection.exec_driver_sql(
                    f"SET LOCAL idle_in_transaction_session_timeout = '{idle_s}s'"
                )
            else:
                connection.execution_options(isolation_level="REPEATABLE READ")
            yield connection

    @contextmanager
    def _connection(self) -> Iterator[Connection]:
        if self._pid != os.getpid():
            self._engine.dispose(close=False)
            self._pid = os.getpid()
        try:
            with self._engine.connect() as connection:
                yield connection
                connection.commit()
        except (exc.DBAPIError, exc.TimeoutError) as error:
            self._failed_at = time.monotonic()
            cause = str(getattr(error, "orig", error)).partition("\n")[0]
            place = self._url.set(query={}).render_as_string(hide_password=True)
            raise HistoryError(f"The history at {place} cannot be used: {cause}.") from None


def insert_into(connection: Connection, table: Table) -> Any:
    """An INSERT that can be told what to do on a conflict."""
    # PostgreSQL's dialect is slow to import, so only the dialect in use is loaded.
    return import_module(f"sqlalchemy.dialects.{connection.dialect.name}").insert(table)


def _to_url(location: str | Path) -> URL:
    if isinstance(location, Path):
        return URL.create("sqlite", database=str(location))
    try:
        url = make_url(location)
    except (exc.ArgumentError, ValueError):
        raise HistoryError("database_url is not a URL.") from None
    if url.drivername == "sqlite":
        if url.database in (None, "", ":memory:"):
            raise HistoryError(
                "database_url must name a file, as sqlite:////var/history.sqlite does."
            )
        return url
    return url.set(drivername="postgresql+psycopg", query=_POSTGRES_OPTIONS | dict(url.query))


def _create_engine(url: URL) -> Engine:
    options: dict[str, Any] = {"hide_parameters": True, "pool_timeout": _PATIENCE_S}
    if url.drivername == "sqlite":
        return create_engine(url, creator=lambda: _open_sqlite(Path(str(url.database))), **options)
    try:
        return create_engine(url, pool_pre_ping=True, connect_args=_DRIVER_OPTIONS, **options)
    except ImportError:
        raise HistoryError(
            "PostgreSQL needs the extra: pip install 'quadprint[postgres]'."
        ) from None


def _open_sqlite(path: Path) -> sqlite3.Connection:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # Opening and closing a file that exists would drop this process's locks on it. It holds
        # passwords, so others may not read it.
        if not path.exists():
            path.touch(mode=0o660)
    except OSError as error:
        raise sqlite3.OperationalError(error.strerror) from None
    connection = sqlite3.connect(path, _PATIENCE_S, isolation_level=None, check_same_thread=False)
    deadline = time.monotonic() + _PATIENCE_S
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return connection
        except sqlite3.OperationalError as error:
            # This one statement does not wait for a lock by itself.
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.05)


def _begin_sqlite_probe(connection: Connection) -> None:
    connection.exec_driver_sql(f"PRAGMA busy_timeout = {_PROBE_WAIT_MS}")
    try:
        connection.exec_driver_sql("BEGIN IMMEDIATE")
    finally:
        connection.exec_driver_sql(f"PRAGMA busy_timeout = {_PATIENCE_S * 1000}")


def _version(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    return connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()


def _upgrade(connection: Connection) -> None:
    from alembic import command, config, util

    options = config.Config(attributes={"connection": connection})
    folder = Path(__file__).with_name("migrations")
    options.set_main_option("script_location", str(folder).replace("%", "%%"))
    try:
        command.upgrade(options, "head")
    except util.CommandError:
        raise HistoryError(
            f"The history has schema {_version(connection)}, and this version of quadprint knows "
            f"none after {VERSION}. Upgrade quadprint, or give it a database of its own."
        ) from None


class _NoHistory(Database):
    """Refuses every use, because with a bucket each node would have its own SQLite file."""

    def migrate(self) -> None:
        raise HistoryError("With a catalog in a bucket, streams and webhooks need database_url.")


def open_history(settings: Settings) -> Database:
    location = settings.database_url or settings.own_folder / HISTORY_FILE
    return Database(location) if settings.has_history else _NoHistory(location)
