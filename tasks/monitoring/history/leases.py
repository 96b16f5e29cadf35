"""Which recorder follows which stream, and whether it hears it.

A lease only says when another recorder may take over. What keeps two from both writing is that
each write names its lease, and is refused once the stream has another.
"""

import uuid
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Row, or_, select, update

from tasks.moments import now_ms, to_ms
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.outbox import add_event
from tasks.monitoring.history.schema import streams
from tasks.monitoring.history.streams import set_stream, stream_json, stream_row


@dataclass(frozen=True)
class Lease:
    token: str
    stream_id: int
    last_piece: int
    bookmark: dict[str, Any]
    url: str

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
            token = uuid.uuid4().hex
            set_stream(connection, row.id, lease=token, lease_ms=now + to_ms(lease_s))
            leases.append(Lease(token, row.id, row.last_piece, row.bookmark or {}, row.url))
    return leases


def renew(database: Database, leases: Collection[Lease], lease_s: float) -> dict[str, str | None]:
    """The tokens that still hold, each with its stream's state, or None if it is not wanted."""
    if not leases:
        return {}
    # Rows are locked in one order everywhere, so that nothing deadlocks.
    own = select(streams.c.id).where(streams.c.lease.in_([lease.token for lease in leases]))
    renewed = update(streams).where(streams.c.id.in_(own.order_by(streams.c.id).with_for_update()))
    renewed = renewed.values(lease_ms=now_ms() + to_ms(lease_s))
    with database.writing() as connection:
        rows = connection.execute(
            renewed.returning(streams.c.lease, streams.c.wanted, streams.c.state)
        )
        return {row.lease: row.state if row.wanted == "on" else None for row in rows}


def release(database: Database, lease: Lease) -> None:
    """Lets another recorder take over at once."""
    with database.writing() as connection:
        if held_row(connection, lease):
            set_stream(connection, lease.stream_id, lease=None, lease_ms=now_ms())


def report_state(database: Database, lease: Lease, error: str | None) -> None:
    """The stream is up, or down because of `error`. Only a change makes an event."""
    with database.writing() as connection:
        if (row := held_row(connection, lease)) and row.wanted == "on":
            _set_state(connection, row, error, "unreachable")


def report_abandoned(database: Database, lease_s: float) -> None:
    """Marks the streams as down that no recorder has taken up for `lease_s`."""
    abandoned = select(streams).where(
        streams.c.wanted == "on",
        streams.c.state != "down",
        streams.c.lease_ms < _expired_ms(database, lease_s) - to_ms(lease_s),
    )
    with database.writing() as connection:
        for row in connection.execute(abandoned.with_for_update(skip_locked=True)).all():
            _set_state(connection, row, "No recorder follows the stream.", "not-recorded")


def held_row(connection: Connection, lease: Lease) -> Row[Any] | None:
    """The stream's row, locked, if the lease is still its own."""
    row = stream_row(connection, lease.stream_id, lock=True)
    return row if row.lease == lease.token else None


def _expired_ms(database: Database, lease_s: float) -> int:
    """While the database was down nobody could renew, so afterwards the holders get their turn."""
    return 0 if database.has_failed_within(lease_s) else now_ms()


def _set_state(connection: Connection, row: Row[Any], error: str | None, cause: str) -> None:
    state, now = "down" if error else "up", now_ms()
    set_stream(connection, row.id, state=state, error=error, gap=cause if error else row.gap)
    if state != row.state:
        set_stream(connection, row.id, state_ms=now)
        data = stream_json(stream_row(connection, row.id))
        add_event(connection, f"stream.{state}", f"{row.id}-{now}", data)
