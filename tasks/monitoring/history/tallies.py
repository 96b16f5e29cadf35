"""Counts of plays by period, so that a page's `total` costs the same in a history of any size.

Each play is counted four times: under its stream or under 0 for any, and likewise for its track.
"""

from collections import Counter
from collections.abc import Iterable

from sqlalchemy import ColumnElement, Connection, func, select

from tasks.moments import DAY_MS
from tasks.monitoring.history.database import insert_into
from tasks.monitoring.history.schema import plays, tallies

ANY = 0


def period_ms(file_id: int) -> int:
    """One track plays too seldom for daily counts to be fewer than its plays."""
    return DAY_MS if file_id == ANY else 32 * DAY_MS


def add_counts(connection: Connection, stream_id: int, added: Iterable[tuple[int, int]]) -> None:
    """Counts new plays, each given as its file ID and its start."""
    counts = Counter(
        (stream, track, started_ms // period_ms(track))
        for file_id, started_ms in added
        for stream in (ANY, stream_id)
        for track in (ANY, file_id)
    )
    # Streams share rows, and lock them in one order so that they cannot deadlock.
    rows = [dict(zip(tallies.c.keys(), (*key, counts[key]), strict=True)) for key in sorted(counts)]
    if rows:
        new = insert_into(connection, tallies)
        more = {"plays": tallies.c.plays + new.excluded.plays}
        connection.execute(
            new.on_conflict_do_update(index_elements=tallies.primary_key, set_=more), rows
        )


def among(stream_id: int, file_id: int, from_ms: int, to_ms: int) -> list[ColumnElement[bool]]:
    """The conditions for plays that start in a period."""
    return [
        plays.c.started_ms >= from_ms,
        plays.c.started_ms < to_ms,
        *([plays.c.stream_id == stream_id] if stream_id != ANY else []),
        *([plays.c.file_id == file_id] if file_id != ANY else []),
    ]


def count_plays(
    connection: Connection, stream_id: int, file_id: int, from_ms: int, to_ms: int
) -> int:
    """Whole periods come from their tallies, and only the two ends are counted one by one."""

    def count(start: int, end: int) -> int:
        counted = select(func.count()).where(*among(stream_id, file_id, start, end))
        return connection.execute(counted).scalar_one() if start < end else 0

    length = period_ms(file_id)
    first, last = -(-from_ms // length), to_ms // length
    if first >= last:
        return count(from_ms, to_ms)
    whole = select(func.sum(tallies.c.plays)).where(
        tallies.c.stream_id == stream_id,
        tallies.c.file_id == file_id,
        tallies.c.period >= first,
        tallies.c.period < last,
    )
    ends = count(from_ms, first * length) + count(last * length, to_ms)
    return int(connection.scalar(whole) or 0) + ends
