"""Migrations, the stored schema, and copies."""

import shutil
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import func, select

from benchmarks.service import wait_until
from benchmarks.service.deployments import free_port
from fingerprint import InvalidArgumentError
from tasks.monitoring.audio.frames import seconds_of, unpack
from tasks.monitoring.errors import HistoryError
from tasks.monitoring.history import leases, schema
from tasks.monitoring.history.copying import backup_history, copy_history
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.periods import list_outages
from tasks.monitoring.history.plays import list_plays
from tasks.monitoring.history.streams import add_stream, list_streams, stream_row
from tasks.monitoring.history.timeline import settle_quiet_streams
from tasks.monitoring.webhooks.log import list_deliveries
from tasks.monitoring.webhooks.subscriptions import add_webhook
from tests.tasks.monitoring.material import LOOPBACK, SETTINGS, HandFed, match, moment, plays_of

SCHEMA_1 = Path(__file__).with_name("schema-1")


def test_the_migrations_make_the_schema(database):
    with database.reading() as connection:
        context = MigrationContext.configure(connection)
        assert context.get_current_revision() == schema.VERSION
        assert compare_metadata(context, schema.tables) == []


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_nodes_that_start_at_once_share_one_migration(kind, tmp_path, request):
    location = tmp_path / "history.sqlite"
    if kind == "postgresql":
        location = request.getfixturevalue("postgres").new_database()
    code = f"""
import os, pathlib, alembic.command, psycopg
from pathlib import PosixPath
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.streams import list_streams
database, children = Database({location!r}), []
while len(children) < 5 and (child := os.fork()):
    children.append(child)
assert list_streams(database) == []
assert not child or not any(os.waitpid(each, 0)[1] for each in children)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_a_newer_schema_is_left_alone(database, location):
    with database.writing() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '999'")
    with Database(location) as again, pytest.raises(HistoryError, match="999"):
        list_streams(again)


def test_a_database_that_cannot_be_used_is_named_without_its_password(tmp_path):
    (tmp_path / "damaged").write_bytes(b"not a database" * 100)
    absent = f"postgresql://ann:hunter2@127.0.0.1:{free_port()}/d?password=hunter2"
    for location in (absent, tmp_path / "damaged", tmp_path / "damaged" / "below", "sqlite://"):
        with pytest.raises(HistoryError) as failure:
            list_streams(Database(location))
        assert "hunter2" not in str(failure.value)


def test_a_history_of_schema_1_opens_whole_and_moves_to_either_database(database, tmp_path):
    with Database(Path(shutil.copy(SCHEMA_1 / "history.sqlite", tmp_path / "old"))) as old:
        copy_history(old, database)
        with pytest.raises(InvalidArgumentError):
            copy_history(old, database)
        for each in (old, database):
            assert [(s["name"], s["waiting_pieces"]) for s in list_streams(each)] == [
                ("Radio Één", 0),
                ("Two", 1),
            ]
            outages = list_outages(each, 1, start="2025-06-01")
            assert [(o["cause"], o["ended_at"]) for o in outages] == [
                ("not-recorded", "2025-06-01T00:01:00.000Z"),
                ("not-recorded", None),
            ]
            assert list_plays(each)["total"] == len(list_deliveries(each, 1)["deliveries"]) == 1
            settle_quiet_streams(each, SETTINGS)
            assert [(p["id"], p["metadata"], p["query_end"]) for p in plays_of(each)] == [
                ("1-1748736002000-7", {"title": "Cœur"}, 10.5),
                ("1-1748736070000-8", {}, 20),
            ]
            assert add_stream(each, "http://127.0.0.1:9/", LOOPBACK)["id"] == 3


def test_a_piece_of_the_first_format_is_read():
    frames = unpack((SCHEMA_1 / "first.piece").read_bytes())
    assert [(each.coding.codec, each.data) for each in frames] == [
        ("mp3", b"one"),
        ("opus", b"two"),
    ]
    assert (seconds_of(frames), frames[1].coding.setup) == (0.75, b"OpusHead")


def test_a_backup_is_consistent_while_plays_are_stored(database, tmp_path):
    add_webhook(database, "http://127.0.0.1:9/", LOOPBACK)
    stream, stop, start = HandFed(database), threading.Event(), moment("2025-06-01")

    def write():
        at = start
        while not stop.is_set():
            stream.hear(at, at + 30, match(1, at, at + 5))
            at += 30

    (writer := threading.Thread(target=write)).start()
    try:
        wait_until(lambda: list_plays(database)["total"] > 3)
        backup_history(database, tmp_path / "backup" / "history.sqlite")
    finally:
        stop.set()
        writer.join()
    assert [each.name for each in (tmp_path / "backup").iterdir()] == ["history.sqlite"]
    with Database(tmp_path / "backup" / "history.sqlite") as copy, copy.reading() as connection:
        tables = schema.plays, schema.deliveries
        counts = {connection.scalar(select(func.count()).select_from(each)) for each in tables}
        assert counts == {
            list_plays(copy)["total"],
            connection.scalar(select(schema.streams.c.joined_piece)),
        }
        assert counts.pop() > 3
    with pytest.raises(InvalidArgumentError):
        backup_history(database, tmp_path / "backup" / "history.sqlite")


def test_a_history_that_is_locked_or_full_cannot_be_written(database, location, monkeypatch):
    monkeypatch.setattr("tasks.monitoring.history.database._PROBE_WAIT_MS", 50)
    assert database.can_write()
    with Database(location) as other, other.writing() as connection:
        if not other.is_sqlite:
            connection.exec_driver_sql("LOCK TABLE plays IN EXCLUSIVE MODE")
        assert (list_streams(database), database.can_write()) == ([], False)
    assert database.can_write()
    monkeypatch.setattr("tasks.monitoring.history.database._LEAST_FREE_BYTES", 1e18)
    assert database.can_write() != database.is_sqlite


def test_a_frozen_worker_loses_its_locks_in_postgresql(postgres):
    with Database(postgres.new_database()) as database:
        stream = HandFed(database)
        with pytest.raises(HistoryError), database.writing(idle_s=1) as frozen:
            stream_row(frozen, stream.id, lock=True)
            assert leases.renew(database, [stream.lease], 60)


def test_the_migration_takes_outages_out_of_airtime_and_secrets_out_of_names(tmp_path):
    path = Path(shutil.copy(SCHEMA_1 / "history.sqlite", tmp_path))
    with closing(sqlite3.connect(path)) as old, old:
        old.execute("UPDATE plays SET ended_ms = 1748736070000")
        old.execute("UPDATE streams SET url = 'http://' || ?1, name = ?1", ["a.example/x;token=s3"])
    with Database(path) as database:
        assert [(each["query_end"], each["heard_s"]) for each in plays_of(database)] == [(68, 38)]
        assert "s3" not in str(list_streams(database))
