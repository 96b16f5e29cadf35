"""Turns what the scans of a stream's pieces found into stored plays and outages.

Scans end in any order, and their findings wait in their pieces' rows. Whichever scan completes a
run joins it to the stream's recent plays. That is one transaction, which also stores the finished
plays and their events and moves the stream on, so nothing can happen twice or by half.
"""

from dataclasses import asdict, dataclass, field
from math import inf
from typing import Any

from sqlalchemy import Connection, Row, select, update

from fingerprint.results import Match, build
from fingerprint.search.joining import LONGEST_GAP_S, Part, join
from tasks.moments import now_ms, to_ms
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.outages import add_outage
from tasks.monitoring.history.pieces import Piece, is_piece
from tasks.monitoring.history.plays import add_plays, extend_play
from tasks.monitoring.history.schema import pieces, streams
from tasks.monitoring.history.streams import set_stream, stream_row

# A play is over when this much has been heard after it: a dropout, and enough to find it again.
_OVER_S = LONGEST_GAP_S + 3
# If no more audio comes, it is stored this long after the next piece would have ended.
_GRACE_S = 20.0
# A stored play whose track comes back within this time, as after an outage, is made longer.
_REMEMBERED_S = 900.0
_MOST_REMEMBERED = 64
# After the database was down, recorders need this long to hand in the pieces that they hold.
_CATCH_UP_S = 5.0
# The moments that a first connection takes are no outage. A recorder's death takes longer.
_TUNING_IN_MS = 10_000


@dataclass(frozen=True)
class Findings:
    """A scan that began at `start_s`, with times in seconds since 1970.

    A `fault` is the cause of the outage that the piece is instead.
    """

    start_s: float
    matches: list[Match] = field(default_factory=list)
    fault: str | None = None


@dataclass
class _Recent:
    """`stored` is the start, in milliseconds, under which the history has the play."""

    match: Match
    stored: int | None = None


def record_findings(database: Database, piece: Piece, findings: Findings, piece_s: float) -> None:
    """The first findings for a piece stand, and later ones change nothing."""
    with database.writing() as connection:
        stream = stream_row(connection, piece.stream_id, lock=True)
        unscanned = update(pieces).where(
            is_piece(piece.stream_id, piece.number), pieces.c.due_ms.is_not(None)
        )
        connection.execute(unscanned.values(due_ms=None, findings=asdict(findings)))
        advance(connection, stream, piece_s)


def settle_quiet_streams(database: Database, piece_s: float) -> None:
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
            advance(connection, stream_row(connection, stream_id, lock=True), piece_s)


def advance(connection: Connection, stream: Row[Any], piece_s: float) -> None:
    """Joins the scanned pieces that come next. The caller has locked the stream's row."""
    timeline = _Timeline(connection, stream)
    waiting = select(pieces).where(pieces.c.stream_id == stream.id).order_by(pieces.c.number)
    while row := connection.execute(
        waiting.where(pieces.c.number > timeline.joined).limit(1)
    ).first():
        if row.findings is None:
            break
        timeline.join(row)
        connection.execute(
            update(pieces).where(is_piece(stream.id, row.number)).values(findings=None)
        )
    else:
        timeline.pass_deleted()
    timeline.save(piece_s)


class _Timeline:
    def __init__(self, connection: Connection, stream: Row[Any]) -> None:
        self._connection, self._stream = connection, stream
        self._recent = [
            _Recent(build(Match, each["match"]), each["stored"]) for each in stream.recent
        ]
        self._heard_from_ms, self._heard_ms = stream.heard_from_ms, stream.heard_ms
        self.joined: int = stream.joined_piece

    def join(self, piece: Row[Any]) -> None:
        stream_id, findings = self._stream.id, piece.findings
        late_ms = piece.started_ms - self._heard_ms
        if piece.number == 1 and (late_ms < 0 or (late_ms < _TUNING_IN_MS and not piece.gap)):
            self._heard_from_ms = self._heard_ms = piece.started_ms
        gap = "not-scanned" if piece.number > self.joined + 1 else piece.gap or "not-recorded"
        add_outage(self._connection, stream_id, self._heard_ms, piece.started_ms, gap)
        if findings["fault"]:
            add_outage(
                self._connection, stream_id, piece.started_ms, piece.ended_ms, findings["fault"]
            )
        else:
            matches = [build(Match, each) for each in findings["matches"]]
            self._take(Part(findings["start_s"], piece.ended_ms / 1000, matches))
        self._heard_ms, self.joined = piece.ended_ms, piece.number

    def pass_deleted(self) -> None:
        """The stream's last pieces may have been deleted unscanned, for want of space."""
        stream = self._stream
        if self.joined < stream.last_piece:
            ended_ms = max(self._heard_ms, to_ms(stream.bookmark["ended_at"]))
            add_outage(self._connection, stream.id, self._heard_ms, ended_ms, "not-scanned")
            self._heard_ms, self.joined = ended_ms, stream.last_piece

    def save(self, piece_s: float) -> None:
        """Stores the plays that are over, and remembers the recent ones."""
        stream, now = self._stream, now_ms()
        is_moving = self.joined > stream.joined_piece
        is_quiet = not is_moving and self.joined == stream.last_piece
        is_settling = is_quiet and stream.settle_ms is not None and stream.settle_ms < now
        over_s, patience_s = self._heard_ms / 1000 - _OVER_S, piece_s + _GRACE_S
        if is_settling:
            # The clock says nothing about audio that has run ahead of it.
            over_s = inf if self._heard_ms > now else max(over_s, now / 1000 - patience_s)
        unstored = [each for each in self._recent if each.stored is None]
        over = [each for each in unstored if each.match.query_end <= over_s]
        add_plays(self._connection, stream.id, [each.match for each in over])
        for each in over:
            each.stored = to_ms(each.match.query_start)

        ends = [to_ms(each.match.query_end) for each in unstored if each.stored is None]
        settle_ms = min(now, *ends) + to_ms(patience_s) if ends else None
        oldest_s = self._heard_ms / 1000 - _REMEMBERED_S
        self._recent.sort(key=lambda each: -each.match.query_end)
        recent = [
            asdict(each)
            for rank, each in enumerate(self._recent)
            if each.stored is None or (each.match.query_end > oldest_s and rank < _MOST_REMEMBERED)
        ]
        set_stream(
            self._connection,
            stream.id,
            joined_piece=self.joined,
            heard_from_ms=self._heard_from_ms,
            heard_ms=self._heard_ms,
            recent=recent,
            settle_ms=settle_ms if is_moving or is_settling else stream.settle_ms,
        )

    def _take(self, part: Part) -> None:
        earlier = [each.match for each in self._recent]
        joined = join(earlier, self._heard_ms / 1000, part, longest_gap_s=inf)
        kept = []
        for each, match in zip(self._recent, joined.earlier, strict=True):
            if match and each.stored is not None and match != each.match:
                extend_play(self._connection, self._stream.id, each.stored, match)
            if match or each.stored is not None:
                kept.append(_Recent(match or each.match, each.stored))
        self._recent = kept + [_Recent(match) for match in joined.begun]
