"""The time in which a stream was not heard, so that "not played" and "not listening" differ.

An outage is the gap between two pieces, so it is recorded whatever has died. Its cause is one of
`unreachable`, `paused`, `not-recorded`, `not-scanned`, `undecodable` and `silence`.
"""

from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, insert, select, update

from tasks.moments import DAY_MS, now_ms, parse_moment, to_text, zone_named
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.schema import outages
from tasks.monitoring.history.streams import stream_row


class Outage(NamedTuple):
    started_ms: int
    ended_ms: int
    cause: str


def add_outage(
    connection: Connection, stream_id: int, from_ms: int, to_ms: int, cause: str
) -> None:
    """Makes the one before it longer, if that has the same cause."""
    if from_ms >= to_ms:
        return
    before = update(outages).where(
        outages.c.stream_id == stream_id, outages.c.ended_ms == from_ms, outages.c.cause == cause
    )
    if not connection.execute(before.values(ended_ms=to_ms)).rowcount:
        values = {"stream_id": stream_id, "started_ms": from_ms, "ended_ms": to_ms, "cause": cause}
        connection.execute(insert(outages).values(values))


def outages_between(
    connection: Connection, stream_id: int, from_ms: int, to_ms: int
) -> list[Outage]:
    chosen = select(outages.c.started_ms, outages.c.ended_ms, outages.c.cause).where(
        outages.c.stream_id == stream_id, outages.c.ended_ms > from_ms, outages.c.started_ms < to_ms
    )
    return [Outage(*row) for row in connection.execute(chosen.order_by(outages.c.ended_ms))]


def heard_ms(stream: Row[Any], missed: list[Outage], from_ms: int, to_ms: int) -> int:
    """How much of a period was listened to, given the stream's outages around it."""
    start, end = max(from_ms, stream.heard_from_ms), min(to_ms, stream.heard_ms)
    lost = sum(max(0, min(end, each.ended_ms) - max(start, each.started_ms)) for each in missed)
    return int(max(0, end - start - lost))


def list_outages(
    database: Database,
    stream_id: int,
    *,
    start: str | None = None,
    end: str | None = None,
    timezone: str = "UTC",
) -> list[dict[str, Any]]:
    """Those that touch a period, by default the last day. One that goes on has no `ended_at`."""
    zone, now = zone_named(timezone), now_ms()
    to_ms = parse_moment(end, zone) if end else 2 * now
    from_ms = parse_moment(start, zone) if start else min(to_ms, now) - DAY_MS
    with database.reading() as connection:
        stream = stream_row(connection, stream_id)
        found: list[tuple[int, int | None, str]] = [
            *outages_between(connection, stream_id, from_ms, to_ms)
        ]
    if stream.wanted == "paused" or (stream.wanted == "on" and stream.state == "down"):
        since_ms = round((stream.bookmark or {}).get("ended_at", 0) * 1000) or stream.heard_ms
        if since_ms < min(to_ms, now):
            found.append((since_ms, None, "paused" if stream.wanted == "paused" else stream.gap))
    return [
        {"started_at": to_text(started), "ended_at": ended and to_text(ended), "cause": cause}
        for started, ended, cause in found
    ]
