"""Turns what the scans of a stream's pieces found into stored plays and outages.

Scans end in any order, so a piece's findings wait in its row until all earlier pieces are scanned.
They are then joined to the stream's recent plays. The same transaction stores the finished plays
and their events and moves the stream on, so no step can be done twice or left half done.
"""

from dataclasses import asdict, dataclass, field
from math import inf
from typing import Any

from sqlalchemy import Connection, Row, bindparam, select, update

from fingerprint.archive.segments import Chunk
from fingerprint.results import Match, build
from fingerprint.search.joining import LONGEST_GAP_S, Part
from tasks.moments import now_ms, to_ms
from tasks.monitoring.history.airings import doubt_plays_after, store_plays
from tasks.monitoring.history.database import Database, insert_into
from tasks.monitoring.history.periods import add_outage, outages_between
from tasks.monitoring.history.pieces import Piece, is_piece
from tasks.monitoring.history.recent import RecentPlays
from tasks.monitoring.history.schema import archive_chunks, pieces, streams
from tasks.monitoring.history.streams import change_and_announce, set_stream, stream_row
from tasks.settings import MonitoringSettings

# A play is over once this much is heard after it: the longest dropout, and time to find it again.
_OVER_S = LONGEST_GAP_S + 3
# If no more audio comes, it is stored this long after the next piece would have ended.
_GRACE_S = 20.0
# After the database was down, recorders need this long to hand in the pieces that they hold.
_CATCH_UP_S = 5.0
_NEXT_PIECE = (
    select(pieces)
    .where(pieces.c.stream_id == bindparam("stream"), pieces.c.number > bindparam("joined"))
    .order_by(pieces.c.number)
    .limit(1)
)


@dataclass(frozen=True)
class Findings:
    """A scan that began at `start_s`, with times in seconds since 1970.

    A `fault` is the cause of the outage that the piece is instead. `quiet` has the start and the
    end of each part of the piece that is below `silence_db`.
    """

    start_s: float
    matches: list[Match] = field(default_factory=list)
    fault: str | None = None
    quiet: list[tuple[float, float]] = field(default_factory=list)


def record_findings(
    database: Database,
    piece: Piece,
    findings: Findings,
    settings: MonitoringSettings,
    chunk: Chunk | None = None,
) -> None:
    """The first findings for a piece stand, and later ones change nothing.

    `chunk` is the piece's part of the archive.
    """
    with database.writing() as connection:
        stream = stream_row(connection, piece.stream_id, lock=True)
        unscanned = update(pieces).where(
            is_piece(piece.stream_id, piece.number), pieces.c.due_ms.is_not(None)
        )
        changed = connection.execute(unscanned, {"due_ms": None, "findings": asdict(findings)})
        if chunk and changed.rowcount:
            row = chunk._asdict() | {"stream_id": stream.id, "created_ms": now_ms()}
            new = insert_into(connection, archive_chunks).on_conflict_do_nothing()
            connection.execute(new, row)
        advance(connection, stream, settings)


def settle_quiet_streams(database: Database, settings: MonitoringSettings) -> None:
    """Stores the last plays of streams that have stopped giving audio."""
    if database.has_failed_within(_CATCH_UP_S):
        return
    quiet = select(streams.c.id).where(
        streams.c.settle_ms < now_ms(), streams.c.joined_piece == streams.c.last_piece
    )
    with database.reading() as connection:
        stream_ids = connection.scalars(quiet).all()
    for stream_id in stream_ids:
        with database.writing() as connection:
            advance(connection, stream_row(connection, stream_id, lock=True), settings)


def advance(connection: Connection, stream: Row[Any], settings: MonitoringSettings) -> None:
    """Joins the scanned pieces that come next. The caller has locked the stream's row."""
    timeline = _Timeline(connection, stream, settings)
    while timeline.joined < stream.last_piece:
        place = {"stream": stream.id, "joined": timeline.joined}
        if not (row := connection.execute(_NEXT_PIECE, place).first()):
            # The stream's last pieces were deleted unscanned, for want of space.
            timeline.pass_deleted(stream.last_piece, stream.recorded_ms)
        elif row.findings is None:
            break
        else:
            timeline.join(row)
            joined = update(pieces).where(is_piece(stream.id, row.number))
            connection.execute(joined, {"findings": None})
    timeline.save()


class _Timeline:
    def __init__(
        self, connection: Connection, stream: Row[Any], settings: MonitoringSettings
    ) -> None:
        self._connection, self._stream, self._settings = connection, stream, settings
        self._recent = RecentPlays(stream.id, stream.recent)
        self._heard_ms: int = stream.heard_ms
        self._quiet_ms: int | None = stream.quiet_ms
        self._is_silent: bool = stream.is_silent
        self.joined: int = stream.joined_piece

    def join(self, piece: Row[Any]) -> None:
        findings = piece.findings
        if piece.number > self.joined + 1:
            self.pass_deleted(piece.number - 1, piece.started_ms)
        if piece.started_ms < self._heard_ms:
            self._return_to_clock(piece.started_ms)
        if findings["fault"]:
            self._add_outage(piece.started_ms, piece.ended_ms, findings["fault"])
        else:
            matches = [build(Match, each) for each in findings["matches"]]
            part = Part(findings["start_s"], piece.ended_ms / 1000, matches)
            self._recent.join(part, self._heard_ms / 1000)
        # Findings that a release before schema 2 has stored have no `quiet`.
        self._follow_silence(piece, findings.get("quiet", []))
        self._heard_ms, self.joined = piece.ended_ms, piece.number

    def pass_deleted(self, number: int, ended_ms: int) -> None:
        self._add_outage(self._heard_ms, ended_ms, "not-scanned")
        self._heard_ms, self.joined = max(self._heard_ms, ended_ms), number
        self._quiet_ms = None

    def save(self) -> None:
        """Stores the plays that are over, and remembers the recent ones."""
        stream, now = self._stream, now_ms()
        is_moving = self.joined > stream.joined_piece
        is_quiet = not is_moving and self.joined == stream.last_piece
        is_settling = is_quiet and stream.settle_ms is not None and stream.settle_ms < now
        over_s = self._heard_ms / 1000 - _OVER_S
        patience_s = self._settings.stream_piece_s + _GRACE_S
        if is_settling:
            # The clock says nothing about audio that has run ahead of it.
            over_s = inf if self._heard_ms > now else max(over_s, now / 1000 - patience_s)
        store_plays(self._connection, stream.id, self._recent.take_over(over_s))
        ends = [to_ms(each) for each in self._recent.unstored_ends()]
        settle_ms = min(now, *ends) + to_ms(patience_s) if ends else None
        set_stream(
            self._connection,
            stream.id,
            joined_piece=self.joined,
            heard_ms=self._heard_ms,
            quiet_ms=self._quiet_ms,
            recent=self._recent.remembered(self._heard_ms / 1000),
            settle_ms=settle_ms if is_moving or is_settling else stream.settle_ms,
        )

    def _follow_silence(self, piece: Row[Any], quiet: list[list[float]]) -> None:
        """Quiet that lasts for `silence_s` is an outage, however many pieces it lies in."""
        since_ms = self._quiet_ms if piece.started_ms == self._heard_ms else None
        self._quiet_ms = None
        if not quiet or to_ms(quiet[0][0]) > piece.started_ms:
            since_ms = None
            self._set_silent(False, piece.started_ms)
        for start_ms, end_ms in ((to_ms(start_s), to_ms(end_s)) for start_s, end_s in quiet):
            start_ms, since_ms = since_ms or start_ms, None
            if self._is_silent or end_ms - start_ms >= to_ms(self._settings.silence_s):
                self._add_outage(start_ms, end_ms, "silence")
                self._set_silent(True, end_ms)
            if end_ms < piece.ended_ms:
                self._set_silent(False, end_ms)
            else:
                self._quiet_ms = start_ms

    def _set_silent(self, is_silent: bool, heard_ms: int) -> None:
        if is_silent or self._is_silent:
            changes = {"is_silent": is_silent, "heard_ms": heard_ms}
            change_and_announce(self._connection, self._stream.id, **changes)
        self._is_silent = is_silent

    def _return_to_clock(self, at_ms: int) -> None:
        """The audio before this piece came faster than real time, and was dated too late."""
        connection, stream_id = self._connection, self._stream.id
        store_plays(connection, stream_id, self._recent.take_over(inf))
        self._recent = RecentPlays(stream_id, [])
        before = outages_between(connection, stream_id, at_ms - 1, at_ms)
        doubt_plays_after(connection, stream_id, before[0].started_ms if before else at_ms)

    def _add_outage(self, from_ms: int, to_ms: int, cause: str) -> None:
        add_outage(self._connection, self._stream.id, from_ms, to_ms, cause)
