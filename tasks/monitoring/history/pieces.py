"""The record of each piece of audio, from the recorder until it is scanned and later deleted.

A piece's row is written before its audio and deleted after it, so no audio is ever orphaned.
"""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, and_, insert, select, update

from fingerprint.results import Match, build
from tasks.moments import DAY_MS, now_ms
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.labels import removed_since
from tasks.monitoring.history.leases import Lease, held_row
from tasks.monitoring.history.periods import close_gap
from tasks.monitoring.history.schema import pieces
from tasks.monitoring.history.streams import set_stream, stream_row

SCAN_PATIENCE_MS = 20_000
"""After this long, a piece's task counts as lost and is sent again."""

_LONGEST_PATIENCE_MS = 600_000
_MOST_DUE = 1000
_MOST_RECALLED = 4
_OVERHANG_MS = 500


@dataclass(frozen=True)
class Piece:
    stream_id: int
    number: int
    started_ms: int
    ended_ms: int

    @property
    def name(self) -> str:
        """Its name in the storage. It has the time, as a restored history reuses numbers."""
        if self.number < 0:
            return f"{self.stream_id}/recorded-{self.started_ms // DAY_MS}/{self.started_ms}.piece"
        return f"{self.stream_id}/{self.number // 1000}/{self.number}-{self.started_ms}.piece"


@dataclass(frozen=True)
class ScanAttempt:
    """One attempt at scanning a piece. `lead` has the pieces that run up to it, oldest first.

    `removed_ms` has the tracks that were removed since the piece began, each with its time.
    `earlier` has the stream's latest plays, as far as its pieces have been scanned.
    """

    piece: Piece
    lead: list[Piece]
    effort: str
    count: int
    removed_ms: dict[int, int]
    earlier: list[Match]


def piece_of(row: Row[Any]) -> Piece:
    return Piece(row.stream_id, row.number, row.started_ms, row.ended_ms)


def is_piece(stream_id: int, number: int) -> ColumnElement[bool]:
    return and_(pieces.c.stream_id == stream_id, pieces.c.number == number)


def touches(stream_id: Any, from_ms: Any, to_ms: Any) -> ColumnElement[bool]:
    """Whether a piece overlaps a station's time. Each argument is a number or a column."""
    return and_(
        pieces.c.stream_id == stream_id,
        pieces.c.ended_ms > from_ms,
        pieces.c.started_ms < to_ms,
        # No piece lasts a minute, so this only gives the search of the index an end.
        pieces.c.ended_ms < to_ms + 60_000,
    )


def add_piece(
    database: Database, lease: Lease, piece: Piece, size: int, bookmark: dict[str, Any]
) -> bool:
    """False if the stream has gone to another recorder. It is safe to call this again."""
    with database.writing() as connection:
        if not (stream := held_row(connection, lease)):
            return False
        if piece.number > stream.last_piece:
            now = now_ms()
            times = {"created_ms": now, "due_ms": now + SCAN_PATIENCE_MS, "busy_ms": 0}
            connection.execute(insert(pieces), vars(piece) | times | {"size": size, "attempts": 0})
            set_stream(
                connection,
                stream.id,
                last_piece=piece.number,
                bookmark=bookmark,
                kept_bytes=stream.kept_bytes + size,
                **close_gap(connection, stream, piece.started_ms, piece.ended_ms),
            )
        return True


def count_waiting(database: Database, stream_id: int) -> int:
    with database.reading() as connection:
        stream = stream_row(connection, stream_id)
        return int(stream.last_piece - stream.joined_piece)


def take_overdue(database: Database) -> list[Piece]:
    """Pieces whose task should be sent again. The wait doubles, so a backlog does not snowball."""
    now = now_ms()
    overdue = select(pieces).where(pieces.c.due_ms < now).order_by(pieces.c.due_ms).limit(_MOST_DUE)
    with database.writing() as connection:
        rows = connection.execute(overdue.with_for_update(skip_locked=True)).all()
        for row in rows:
            wait_ms = min(max(now - row.created_ms, SCAN_PATIENCE_MS), _LONGEST_PATIENCE_MS)
            _set_piece(connection, piece_of(row), due_ms=now + wait_ms)
    return [piece_of(row) for row in rows]


def begin_attempt(
    database: Database, stream_id: int, number: int, lead_ms: int
) -> ScanAttempt | None:
    """None if the piece is scanned, is gone, or is being scanned by someone else."""
    now = now_ms()
    with database.writing() as connection:
        chosen = select(pieces).where(is_piece(stream_id, number))
        row = connection.execute(chosen.with_for_update()).first()
        if not row or row.due_ms is None or row.busy_ms > now:
            return None
        piece, count = piece_of(row), row.attempts + 1
        until_ms = now + count * SCAN_PATIENCE_MS
        _set_piece(connection, piece, attempts=count, busy_ms=until_ms, due_ms=until_ms)
        before = pieces_between(connection, stream_id, row.started_ms - lead_ms, row.started_ms)
        run = [piece]
        for each in reversed(before):
            if each.ended_ms == run[0].started_ms:
                run.insert(0, each)
        stream = stream_row(connection, stream_id)
        removed_ms = removed_since(connection, row.started_ms)
        earlier = [build(Match, each["match"]) for each in stream.recent[:_MOST_RECALLED]]
        return ScanAttempt(piece, run[:-1], stream.effort, count, removed_ms, earlier)


def cancel_attempt(database: Database, attempt: ScanAttempt) -> None:
    """Takes back an attempt that failed through no fault of the piece."""
    with database.writing() as connection:
        _set_piece(connection, attempt.piece, attempts=attempt.count - 1, busy_ms=0)


def pieces_between(connection: Connection, stream_id: int, from_ms: int, to_ms: int) -> list[Piece]:
    chosen = select(pieces).where(touches(stream_id, from_ms, to_ms))
    found: list[Piece] = []
    rows = sorted(connection.execute(chosen), key=lambda row: -row.number)
    for row in (row for row in rows if row.number > 0):
        # Where times have returned to the clock, the later piece is the one that aired.
        if not found or row.ended_ms <= found[-1].started_ms:
            found.append(piece_of(row))
    # The pieces of recordings lie in the gaps. A file's last frame may reach a little past its gap.
    for row in (row for row in rows if row.number < 0):
        first_ms, last_ms = row.started_ms + _OVERHANG_MS, row.ended_ms - _OVERHANG_MS
        if not any(each.started_ms < last_ms and first_ms < each.ended_ms for each in found):
            found.append(piece_of(row))
    return sorted(found, key=lambda piece: piece.started_ms)


def _set_piece(connection: Connection, piece: Piece, **changes: Any) -> None:
    connection.execute(
        update(pieces).where(is_piece(piece.stream_id, piece.number)).values(changes)
    )
