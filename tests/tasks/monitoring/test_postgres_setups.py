"""The history in PostgreSQL as sites really run it."""

import pytest

from benchmarks.service.monitoring.daemons import PgBouncer
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.streams import list_streams
from tests.tasks.monitoring.material import HandFed, match, moment, plays_of


def keeps_plays(url):
    """Two nodes take turns, often enough for a driver to prepare their statements."""
    with Database(url) as writer, Database(url) as reader:
        stream, start = HandFed(writer, "Radio Één 東京"), moment("2025-06-01")
        for at in range(0, 240, 30):
            stream.hear(
                start + at, start + at + 30, match(1, start + at, start + at + 5, name="Cœur")
            )
            for node in (writer, reader):
                assert [each["name"] for each in list_streams(node)] == ["Radio Één 東京"]
        assert [each["name"] for each in plays_of(reader)] == ["Cœur"] * 8


@pytest.mark.skipif(not PgBouncer.PROGRAM.exists(), reason="needs Debian's package pgbouncer")
def test_the_history_works_behind_pgbouncer_in_transaction_mode(postgres):
    with PgBouncer(postgres) as pooler:
        keeps_plays(pooler.new_database())


def test_a_database_without_an_encoding_keeps_any_text(postgres):
    keeps_plays(postgres.new_database("SQL_ASCII"))
