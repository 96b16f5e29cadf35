"""Counts of plays by period, so that a page's `total` costs the same in a history of any size.

Each play is counted four times: with its stream or `ANY`, combined with its track or `ANY`.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from sqlalchemy import Connection, func, select

from tasks.moments import DAY_MS
from tasks.monitoring.history.database import insert_into
from tasks.monitoring.history.schema import tallies
from tasks.monitoring.history.selection import Selection, is_among

ANY = 0

_Plays = Iterable[Mapping[Any, Any]]


def period_ms(file_id: int) -> int:
    """A single track has longer periods, because it would have about one daily count per play."""
    return DAY_MS if file_id == ANY else 32 * DAY_MS


def add_counts(connection: Connection, added: _Plays, removed: _Plays = ()) -> None:
    """Counts rows of `plays`. A play that has changed is removed as it was and added as it is.

    Streams share tallies. One call locks them in a fixed order, so a transaction that makes only
    one call cannot deadlock.
    """
    counts = _counts(added)
    counts.subtract(_counts(removed))
    changes = [(*key, count) for key, count in sorted(counts.items()) if count]
    if rows := [dict(zip(tallies.c.keys(), each, strict=True)) for each in changes]:
        new = insert_into(connection, tallies)
        more = {"plays": tallies.c.plays + new.excluded.plays}
        connection.execute(
            new.on_conflict_do_update(index_elements=tallies.primary_key, set_=more), rows
        )


def count_plays(connection: Connection, selection: Selection) -> int:
    """Whole periods come from their tallies, and only the two ends are counted one by one.

    Tallies know nothing of the time of day, so with such a filter every play is counted.
    """

    def count(start: int, end: int) -> int:
        counted = select(func.count()).where(*selection.between(start, end).conditions())
        return connection.execute(counted).scalar_one() if start < end else 0

    file_ids, from_ms, to_ms = selection.file_ids or (ANY,), selection.from_ms, selection.to_ms
    length = period_ms(file_ids[0])
    first, last = -(-from_ms // length), to_ms // length
    if first >= last or selection.hours:
        return count(from_ms, to_ms)
    whole = select(func.sum(tallies.c.plays)).where(
        tallies.c.stream_id.in_(selection.stream_ids or (ANY,)),
        is_among(tallies.c.file_id, file_ids),
        tallies.c.period >= first,
        tallies.c.period < last,
    )
    if selection.collections:
        whole = whole.where(tallies.c.collection.in_(selection.collections))
    if selection.statuses:
        whole = whole.where(tallies.c.status.in_(selection.statuses))
    ends = count(from_ms, first * length) + count(last * length, to_ms)
    return int(connection.scalar(whole) or 0) + ends


def _counts(rows: _Plays) -> Counter[tuple[int, int, int, str, str]]:
    return Counter(
        (stream, track, row["started_ms"] // period_ms(track), row["collection"], row["status"])
        for row in rows
        for stream in (ANY, row["stream_id"])
        for track in (ANY, row["file_id"])
    )
