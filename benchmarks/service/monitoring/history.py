"""How a page of history and a monthly report slow down as the history grows tenfold.

    python -m benchmarks.service.monitoring.history WORK --plays 1000000 10000000

Fifty stations each play 400 tracks a day: nine in ten from a rotation of 1,000 among 10,000
tracks, and one in ten the same jingle. So a larger history is a longer one. Each stream has an
outage every day. The sizes are asked in turn, and a time is the median of its rounds.
"""

import statistics
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any

from sqlalchemy import insert, update

from benchmarks.material.console import argument_parser, print_table
from benchmarks.service.monitoring.daemons import Postgres
from tasks.moments import DAY_MS, parse_moment, to_text
from tasks.monitoring.documents.exports import write_document
from tasks.monitoring.history import schema
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.plays import list_plays
from tasks.monitoring.history.reports import airplay_report
from tasks.monitoring.history.streams import add_stream
from tasks.monitoring.history.tallies import ANY, period_ms
from tasks.settings import MonitoringSettings

STREAMS, TRACKS, JINGLE = 50, 10_000, 1

_PLAY_MS = DAY_MS // 400
_END_MS = parse_moment("2025-04-05")
BULK_LOADING = ("fsync=off", "max_wal_size=8GB", "maintenance_work_mem=1GB")
_MARCH: dict[str, Any] = {"start": "2025-03-01", "end": "2025-04-01", "timezone": "Europe/Berlin"}


def fill(database: Database, count: int) -> None:
    """The database makes the rows itself, in order of time as a service would."""
    turns = count // STREAMS
    first_ms = _END_MS - turns * _PLAY_MS
    loopback = MonitoringSettings.model_validate({"allowed_networks": "127.0.0.1"})
    for number in range(STREAMS):
        add_stream(database, f"http://127.0.0.1/{number}", loopback.allowed_networks)
    labels = [
        {"id": n, "name": f"{n}.flac", "metadata": {"title": f"Title {n}", "artist": f"Artist {n}"}}
        for n in range(1, TRACKS + 1)
    ]
    numbers = f"""WITH RECURSIVE turns(n) AS (
        SELECT CAST(0 AS BIGINT) UNION ALL SELECT n + 1 FROM turns WHERE n + 1 < {turns})"""
    track = (
        f"CASE WHEN n % 10 = 0 THEN {JINGLE} ELSE 2 + id * 170 + (n * 7919 + n / 1000) % 1000 END"
    )
    start = f"{first_ms} + n * {_PLAY_MS} + id * 1000"
    statements = [
        f"""{numbers} INSERT INTO plays
        SELECT id, {start}, {track}, {start} + 200000, {track}, 0, 200, 1, 1, 0.99, 'quad',
            id || '-' || ({start}) || '-' || ({track}), 1, 'default', 'detected', 200000, 200,
            NULL, NULL, 'live', false, NULL
        FROM turns CROSS JOIN streams""",
        f"""{numbers} INSERT INTO outages
        SELECT id, {start} + 215000, {start} + 205000, 'unreachable'
        FROM turns CROSS JOIN streams WHERE n % 400 = 0""",
    ]
    for file_id, length_ms in ((f"{ANY} + 0", period_ms(ANY)), ("file_id", period_ms(JINGLE))):
        statements.append(
            f"""INSERT INTO tallies SELECT stream_id, {file_id}, started_ms / {length_ms},
            collection, status, count(*) FROM plays GROUP BY 1, 2, 3, 4, 5"""
        )
    statements.append(
        f"""INSERT INTO tallies SELECT {ANY}, file_id, period, collection, status, sum(plays)
        FROM tallies GROUP BY 2, 3, 4, 5"""
    )
    statements.append(
        "INSERT INTO tracks (file_id, label_id, seen_ms) SELECT id, id, 0 FROM labels"
    )
    times = {"heard_from_ms": first_ms, "heard_ms": _END_MS, "recorded_ms": _END_MS}
    with database.writing() as connection:
        connection.execute(insert(schema.labels), labels)
        connection.execute(update(schema.streams).values(times))
        for index in schema.plays.indexes:
            index.drop(connection)
        for statement in statements:
            connection.exec_driver_sql(statement, execution_options={"no_parameters": True})
        for index in schema.plays.indexes:
            index.create(connection)
    if not database.is_sqlite:  # what autovacuum would have done along the way
        with database.reading() as connection:
            connection.execution_options(isolation_level="AUTOCOMMIT")
            connection.exec_driver_sql("VACUUM ANALYZE")


def questions(database: Database, count: int) -> dict[str, Callable[[], object]]:
    page = partial(list_plays, database)
    report = partial(airplay_report, database, stream_id=7, **_MARCH)
    middle = to_text(_END_MS - count // STREAMS * _PLAY_MS // 2)
    return {
        "The newest page": page,
        "A page halfway back": partial(page, after=page(end=middle)["next"]),
        "A station's page": partial(page, stream_id=7),
        "A station's page within a month": partial(page, stream_id=7, **_MARCH),
        "The jingle's page": partial(page, file_id=JINGLE),
        "The jingle's page on one station": partial(page, stream_id=7, file_id=JINGLE),
        "A station's month by track": partial(report, by="track"),
        "A station's month by day": partial(report, by="day"),
        "A station's month in all": partial(report, by="stream"),
        "A station's mornings by day and track": partial(report, by="day,track", hours="06-10"),
        "A station's month for one artist": partial(report, metadata="artist:Artist 1500"),
        "Every station's month by track": partial(report, stream_id=None),
        "A track's proof of play for a month": lambda: write_document(
            database, "proof", BytesIO(), file_id=1500, **_MARCH
        ),
    }


def measure(
    databases: dict[int, Database], rounds: int, clock: Callable[[], float]
) -> list[list[str]]:
    asked = [questions(database, count) for count, database in databases.items()]
    rows = []
    for name in asked[0]:
        times: list[list[float]] = [[] for _ in asked]
        for _ in range(rounds):
            for own, each in zip(times, asked, strict=True):
                began = clock()
                each[name]()
                own.append(clock() - began)
        medians = [statistics.median(own) * 1000 for own in times]
        rows.append([name, *(f"{ms:.1f}" for ms in medians), f"{medians[-1] / medians[0]:.2f}"])
    return rows


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("work", type=Path, help="a folder for the SQLite files, which are reused")
    parser.add_argument("--plays", type=int, nargs="+", default=[1_000_000, 10_000_000])
    parser.add_argument(
        "--databases", nargs="+", choices=("sqlite", "postgresql"), default=["sqlite", "postgresql"]
    )
    parser.add_argument("--rounds", type=int, default=31)
    parser.add_argument(
        "--cpu", action="store_true", help="time SQLite by CPU, which suits a busy machine"
    )
    options = parser.parse_args()
    for kind in options.databases:
        with ExitStack() as stack:
            server = stack.enter_context(Postgres(*BULK_LOADING)) if kind == "postgresql" else None
            databases = {}
            for count in options.plays:
                location = server.new_database() if server else options.work / f"{count}.sqlite"
                databases[count] = database = stack.enter_context(Database(location))
                if not list_plays(database)["total"]:
                    fill(database, count)
                if (total := list_plays(database)["total"]) != count:
                    raise SystemExit(f"The history has {total:,} plays, not {count:,}.")
            sizes = (f"{count:,} plays, ms" for count in databases)
            clock = time.process_time if options.cpu and not server else time.perf_counter
            print_table([kind, *sizes, "Ratio"], measure(databases, options.rounds, clock))


if __name__ == "__main__":
    main()
