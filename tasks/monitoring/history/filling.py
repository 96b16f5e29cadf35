"""Fills the gaps in a station's history with the times that an uploaded recording covers."""

from collections.abc import Iterator, Sequence
from typing import Any

from sqlalchemy import Connection, Row, delete

from tasks.moments import now_ms
from tasks.monitoring.history.database import Database, insert_into
from tasks.monitoring.history.marks import marks_at, marks_from, split, state_of
from tasks.monitoring.history.periods import (
    HEARD,
    WAITING,
    add_outage,
    outages_between,
    periods_of,
    uncovered,
)
from tasks.monitoring.history.pieces import Piece
from tasks.monitoring.history.schema import outages, pieces
from tasks.monitoring.history.streams import set_stream, stream_row

Gap = tuple[int, int]

# A logger's files seldom meet exactly, and what is missing between them is no outage.
_SHORTEST_GAP_MS = 1000
# A station that comes back may send this much of what it has aired meanwhile.
_RESENT_MS = 60_000


def gaps_between(connection: Connection, stream: Row[Any], from_ms: int, to_ms: int) -> list[Gap]:
    """The times at which the station was not heard. Dead air was heard, so it is no gap."""
    to_ms = min(to_ms, _limit_ms(stream, to_ms))
    periods = periods_of(connection, stream, from_ms, to_ms, now_ms())
    known = [each for each in periods if each.cause in (HEARD, WAITING, "silence")]
    return list(uncovered(known, from_ms, to_ms))


def parts_within(gaps: Sequence[Gap], from_ms: int, to_ms: int) -> Iterator[Gap]:
    for first_ms, last_ms in gaps:
        if max(first_ms, from_ms) < min(last_ms, to_ms):
            yield max(first_ms, from_ms), min(last_ms, to_ms)


def fill(connection: Connection, stream_id: int, from_ms: int, to_ms: int) -> int:
    """Marks a period as heard, and returns how many of its milliseconds were gaps before."""
    stream = stream_row(connection, stream_id, lock=True)
    if not (gaps := gaps_between(connection, stream, from_ms, to_ms)):
        return 0
    from_ms, to_ms = gaps[0][0], gaps[-1][1]
    changes: dict[str, Any] = {}
    if not stream.url and stream.heard_from_ms == stream.recorded_ms:
        changes = {"heard_from_ms": from_ms, "heard_ms": to_ms, "recorded_ms": to_ms}
    else:
        if from_ms < stream.heard_from_ms:
            changes["heard_from_ms"] = from_ms
            _add_outage(connection, stream_id, to_ms, stream.heard_from_ms, "not-recorded")
        if to_ms > stream.recorded_ms:
            marks = marks_at(stream, now_ms())
            changes |= {"heard_ms": to_ms, "recorded_ms": to_ms, "marks": marks_from(marks, to_ms)}
            for first_ms, last_ms, cause in split(marks, stream.recorded_ms, from_ms):
                _add_outage(connection, stream_id, first_ms, last_ms, cause or "not-recorded")
    set_stream(connection, stream_id, **changes)
    for first_ms, last_ms, cause in outages_between(connection, stream_id, from_ms, to_ms):
        if cause and cause != "silence":
            is_it = outages.c.stream_id == stream_id, outages.c.ended_ms == last_ms
            connection.execute(delete(outages).where(*is_it))
            _add_outage(connection, stream_id, first_ms, from_ms, cause)
            _add_outage(connection, stream_id, to_ms, last_ms, cause)
    return sum(last_ms - first_ms for first_ms, last_ms in gaps)


def add_recorded_piece(
    database: Database, stream_id: int, started_ms: int, ended_ms: int, size: int
) -> Piece:
    """The row for a piece of a recording, which is never scanned as a live piece is.

    Its number is below 0, so that it stays out of the order of the live pieces.
    """
    piece = Piece(stream_id, -started_ms, started_ms, ended_ms)
    row = vars(piece) | {"size": size, "created_ms": now_ms(), "busy_ms": 0, "attempts": 0}
    with database.writing() as connection:
        stream = stream_row(connection, stream_id, lock=True)
        new = insert_into(connection, pieces).on_conflict_do_nothing().returning(pieces.c.number)
        if connection.execute(new, row).first():
            set_stream(connection, stream_id, kept_bytes=stream.kept_bytes + size)
    return piece


def _limit_ms(stream: Row[Any], to_ms: int) -> int:
    """How far a recording may fill. It may pass the last piece only while the stream is off."""
    now = now_ms()
    if not stream.url:
        return to_ms
    is_off = state_of(stream, marks_at(stream, now), now).name in ("down", "paused")
    if is_off and stream.joined_piece == stream.last_piece:
        return int(max(stream.recorded_ms, now - _RESENT_MS))
    return int(stream.recorded_ms)


def _add_outage(
    connection: Connection, stream_id: int, from_ms: int, to_ms: int, cause: str
) -> None:
    if to_ms - from_ms >= _SHORTEST_GAP_MS:
        add_outage(connection, stream_id, from_ms, to_ms, cause)
