"""Which recorder follows which stream, and what it reports about the station.

The end of a lease only says when another recorder may take over. Two recorders can never both
write, because each write names its lease and is refused once the stream has another lease.
"""

import uuid
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Row, or_, select, update

from tasks.moments import now_ms, to_ms
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.marks import (
    NO_RECORDER,
    Mark,
    after_release,
    marks_at,
    stored_marks,
    with_mark,
)
from tasks.monitoring.history.schema import streams
from tasks.monitoring.history.streams import change_and_announce, stream_row


@dataclass(frozen=True)
class Lease:
    token: str
    stream_id: int
    last_piece: int
    bookmark: dict[str, Any]
    url: str
    created_ms: int

    def __repr__(self) -> str:
        return f"Lease(stream_id={self.stream_id})"


def claim(database: Database, most: int, lease_s: float, held: Collection[int] = ()) -> list[Lease]:
    """Takes streams that nobody follows, other than those that the caller has `held` so far."""
    now = now_ms()
    free = select(streams).where(
        streams.c.wanted == "on",
        or_(streams.c.lease.is_(None), streams.c.lease_ms < _expired_ms(database, lease_s)),
        streams.c.id.not_in(held),
    )
    with database.reading() as connection:
        if not most or not connection.execute(free.limit(1)).first():
            return []
    leases = []
    with database.writing() as connection:
        chosen = free.order_by(streams.c.id).limit(most).with_for_update(skip_locked=True)
        for row in connection.execute(chosen).all():
            token, marks = uuid.uuid4().hex, marks_at(row, now_ms())
            times = {"lease_ms": now + to_ms(lease_s), "seen_ms": now}
            change_and_announce(connection, row.id, lease=token, marks=marks, **times)
            bookmark = row.bookmark or {}
            leases.append(Lease(token, row.id, row.last_piece, bookmark, row.url, row.created_ms))
    return leases


def renew(database: Database, leases: Collection[Lease], lease_s: float) -> dict[str, Mark | None]:
    """The tokens that still hold, each with its stream's last mark.

    The mark is None if the recorder should let go: the stream is paused, removed or has moved.
    """
    if not leases:
        return {}
    urls, now = {lease.token: lease.url for lease in leases}, now_ms()
    # Rows are locked in one order everywhere, so that nothing deadlocks.
    own = select(streams.c.id).where(streams.c.lease.in_(urls)).order_by(streams.c.id)
    renewed = update(streams).where(streams.c.id.in_(own.with_for_update()))
    renewed = renewed.values(lease_ms=now + to_ms(lease_s), seen_ms=now)
    columns = streams.c.lease, streams.c.wanted, streams.c.url, streams.c.marks
    with database.writing() as connection:
        return {
            row.lease: stored_marks(row)[-1] if _is_wanted(row, urls[row.lease]) else None
            for row in connection.execute(renewed.returning(*columns))
        }


def release(database: Database, lease: Lease) -> None:
    """Frees the stream. If nobody takes it before the lease would have ended, it goes down."""
    with database.writing() as connection:
        if row := held_row(connection, lease):
            now = now_ms()
            marks = after_release(stored_marks(row), now)
            change_and_announce(connection, row.id, lease=None, seen_ms=now, marks=marks)


def report(database: Database, lease: Lease, mark: Mark) -> None:
    """Says why audio has stopped coming, or that it comes again."""
    with database.writing() as connection:
        if (row := held_row(connection, lease)) and _is_wanted(row, lease.url):
            change_and_announce(connection, row.id, marks=with_mark(stored_marks(row), mark))


def report_abandoned(database: Database, lease_s: float) -> None:
    """Sends the events for streams whose lease has ended. Readers see them as down already."""
    abandoned = select(streams).where(
        streams.c.wanted == "on",
        streams.c.error.is_distinct_from(NO_RECORDER),
        streams.c.lease_ms < _expired_ms(database, lease_s),
    )
    with database.writing() as connection:
        for row in connection.execute(abandoned.with_for_update(skip_locked=True)).all():
            change_and_announce(connection, row.id, marks=marks_at(row, now_ms()))


def held_row(connection: Connection, lease: Lease) -> Row[Any] | None:
    """The stream's row, locked, if the lease is still its own."""
    row = stream_row(connection, lease.stream_id, lock=True)
    return row if row.lease == lease.token else None


def _is_wanted(row: Row[Any], url: str) -> bool:
    return bool(row.wanted == "on" and row.url == url)


def _expired_ms(database: Database, lease_s: float) -> int:
    """Leases that end before this moment have expired. After an outage, holders get time first."""
    return 0 if database.has_failed_within(lease_s) else now_ms()
