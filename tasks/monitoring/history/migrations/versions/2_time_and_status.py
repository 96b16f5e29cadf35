"""A station's marks, a play's id, status and airtime, tracks' last labels, and paused webhooks."""

from typing import Any
from urllib.parse import urlsplit

from alembic import op
from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Double,
    Integer,
    LargeBinary,
    MetaData,
    Row,
    Table,
    Text,
    false,
    insert,
    select,
    update,
)

from tasks.monitoring.net.addresses import default_name

revision = "2"
down_revision = "1"

_TUNING_IN_MS = 10_000


def upgrade() -> None:
    _upgrade_streams()
    _upgrade_plays()
    _upgrade_tallies()
    _add_tracks()
    _add_keys_and_audit_log()
    _add_review()
    _add_archive()
    op.add_column("webhooks", Column("failures", BigInteger, nullable=False, server_default="0"))
    op.add_column("webhooks", Column("paused_ms", BigInteger, nullable=False, server_default="0"))
    op.add_column("webhooks", Column("last_attempt", JSON))
    op.add_column("deliveries", Column("resent_ms", BigInteger))


def _key(name: str, kind: Any = BigInteger) -> Column[Any]:
    return Column(name, kind, primary_key=True, autoincrement=False)


def _upgrade_streams() -> None:
    op.add_column("streams", Column("seen_ms", BigInteger, nullable=False, server_default="0"))
    op.add_column("streams", Column("recorded_ms", BigInteger, nullable=False, server_default="0"))
    op.add_column("streams", Column("marks", JSON, nullable=False, server_default="[]"))
    op.add_column("streams", Column("quiet_ms", BigInteger))
    op.add_column("streams", Column("is_silent", Boolean, nullable=False, server_default=false()))
    connection, found = op.get_bind(), MetaData()
    streams, pieces, outages = (
        Table(name, found, autoload_with=connection) for name in ("streams", "pieces", "outages")
    )
    for row in connection.execute(select(streams)).all():
        recorded_ms = round((row.bookmark or {}).get("ended_at", 0) * 1000) or row.heard_ms
        changes = {
            "name": _masked_name(row),
            "seen_ms": row.lease_ms,
            "recorded_ms": recorded_ms,
            "marks": _marks(row, recorded_ms),
            "recent": [_recent(row.id, each) for each in row.recent],
            **_store_waiting_gaps(row, pieces, outages),
        }
        connection.execute(update(streams).where(streams.c.id == row.id).values(changes))
    op.drop_column("streams", "gap")
    op.drop_column("pieces", "gap")


def _masked_name(stream: Row[Any]) -> str:
    """The default name was the host and the whole path, which may hold a token."""
    parts = urlsplit(stream.url)
    is_default = stream.name == f"{parts.hostname}{parts.path}".rstrip("/")
    return default_name(stream.url) if is_default else str(stream.name)


def _marks(stream: Row[Any], recorded_ms: int) -> list[list[Any]]:
    first = [recorded_ms, stream.gap or "not-recorded", stream.error]
    since_ms = max(recorded_ms, stream.state_ms)
    if stream.wanted != "on":
        return [first, [since_ms, "paused", None]]
    return [first, [since_ms, None, None]] if stream.state == "up" else [first]


def _recent(stream_id: int, old: dict[str, Any]) -> dict[str, Any]:
    is_stored = old["stored"] is not None
    play_id = f"{stream_id}-{old['stored']}-{old['match']['file_id']}" if is_stored else None
    return {"match": old["match"], "play_id": play_id, "is_stored": is_stored}


def _store_waiting_gaps(stream: Row[Any], pieces: Table, outages: Table) -> dict[str, int]:
    """Schema 1 stored the gap before a piece when the piece was scanned, and 2 does so at once."""
    connection, changes = op.get_bind(), {}
    number, end_ms = stream.joined_piece, stream.heard_ms
    waiting = select(pieces).where(pieces.c.stream_id == stream.id, pieces.c.number > number)
    for piece in connection.execute(waiting.order_by(pieces.c.number)).all():
        late_ms = piece.started_ms - end_ms
        if piece.number == 1 and (late_ms < 0 or (late_ms < _TUNING_IN_MS and not piece.gap)):
            changes = {"heard_from_ms": piece.started_ms, "heard_ms": piece.started_ms}
        elif late_ms > 0 and piece.number == number + 1:
            times = {"started_ms": end_ms, "ended_ms": piece.started_ms}
            cause = piece.gap or "not-recorded"
            connection.execute(insert(outages).values(stream_id=stream.id, cause=cause, **times))
        number, end_ms = piece.number, piece.ended_ms
    return changes


def _upgrade_plays() -> None:
    """A play that went on through an outage had it in its length, and its airtime leaves it out."""
    kept = ("position", "reference_end", "tempo_scale", "pitch_scale", "score")
    op.create_table(
        "new_plays",
        _key("stream_id"),
        _key("started_ms"),
        _key("file_id"),
        Column("ended_ms", BigInteger, nullable=False),
        Column("label_id", BigInteger, nullable=False),
        *(Column(name, Double, nullable=False) for name in kept),
        Column("engine", Text, nullable=False),
        Column("id", Text, nullable=False),
        Column("revision", BigInteger, nullable=False),
        Column("collection", Text, nullable=False),
        Column("status", Text, nullable=False),
        Column("heard_ms", BigInteger, nullable=False),
        Column("track_duration", Double, nullable=False),
        Column("stretches", JSON),
        Column("tied_with", JSON),
        sqlite_with_rowid=False,
    )
    old = f"stream_id, started_ms, file_id, ended_ms, label_id, {', '.join(kept)}, engine"
    op.execute(
        f"""INSERT INTO new_plays
            ({old}, id, revision, collection, status, track_duration, heard_ms)
        SELECT {old}, stream_id || '-' || started_ms || '-' || file_id, 1, 'default', 'detected', 0,
            ended_ms - started_ms - (
                SELECT coalesce(sum(o.ended_ms - o.started_ms), 0) FROM outages o
                WHERE o.stream_id = plays.stream_id AND o.started_ms >= plays.started_ms
                    AND o.ended_ms > plays.started_ms AND o.ended_ms <= plays.ended_ms)
        FROM plays"""
    )
    op.drop_table("plays")
    op.rename_table("new_plays", "plays")
    order = ["started_ms", "stream_id", "file_id"]
    op.create_index("plays_by_id", "plays", ["id"], unique=True)
    op.create_index("plays_by_time", "plays", order)
    op.create_index("plays_by_track", "plays", ["file_id", "started_ms", "stream_id"])
    op.create_index("plays_by_collection", "plays", ["collection", *order])
    op.create_index("plays_by_status", "plays", ["status", *order])


def _add_keys_and_audit_log() -> None:
    serial = BigInteger().with_variant(Integer, "sqlite")
    op.create_table(
        "keys",
        Column("id", serial, primary_key=True),
        *(Column(name, Text, nullable=False) for name in ("name", "role", "digest", "hint")),
        Column("collections", JSON, nullable=False),
        Column("created_ms", BigInteger, nullable=False),
        *(Column(name, BigInteger) for name in ("rotated_ms", "used_ms", "revoked_ms")),
        sqlite_autoincrement=True,
    )
    op.create_index("keys_by_digest", "keys", ["digest"], unique=True)
    op.create_table(
        "audit",
        Column("id", serial, primary_key=True),
        *(Column(name, Text, nullable=False) for name in ("token", "actor", "action", "subject")),
        Column("at_ms", BigInteger, nullable=False),
        Column("key_id", BigInteger),
        *(Column(name, Text) for name in ("collection", "moved_to")),
        *(Column(name, JSON) for name in ("old", "new")),
        sqlite_autoincrement=True,
    )
    op.create_index("audit_once", "audit", ["token"], unique=True)
    op.create_index("audit_by_collection", "audit", ["collection", "id"])
    op.create_index("audit_by_subject", "audit", ["subject", "id"])
    op.add_column("webhooks", Column("key_id", BigInteger))
    op.add_column("webhooks", Column("collections", JSON, nullable=False, server_default="[]"))


def _upgrade_tallies() -> None:
    op.create_table(
        "new_tallies",
        *map(_key, ("stream_id", "file_id", "period")),
        _key("collection", Text),
        _key("status", Text),
        Column("plays", BigInteger, nullable=False),
        sqlite_with_rowid=False,
    )
    op.execute(
        """INSERT INTO new_tallies
        SELECT stream_id, file_id, period, 'default', 'detected', plays FROM tallies"""
    )
    op.drop_table("tallies")
    op.rename_table("new_tallies", "tallies")


def _add_review() -> None:
    op.add_column("plays", Column("origin", Text, nullable=False, server_default="live"))
    op.add_column("plays", Column("is_decided", Boolean, nullable=False, server_default=false()))
    op.add_column("plays", Column("note", Text))
    op.add_column("pieces", Column("is_spared", Boolean, nullable=False, server_default=false()))
    op.drop_index("pieces_by_age", "pieces")
    op.create_index("pieces_by_age", "pieces", ["is_spared", "created_ms"])
    op.create_table(
        "decisions",
        Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
        Column("made_by", Text, nullable=False),
        Column("made_ms", BigInteger, nullable=False),
        Column("undone_by", Text),
        Column("undone_ms", BigInteger),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "decided_plays",
        _key("decision_id"),
        _key("play_id", Text),
        Column("old", JSON),
        Column("new", JSON, nullable=False),
        Column("stream_id", BigInteger, nullable=False),
        Column("started_ms", BigInteger, nullable=False),
        Column("ended_ms", BigInteger, nullable=False),
        Column("file_ids", JSON, nullable=False),
    )
    op.create_index("decided_plays_by_play", "decided_plays", ["play_id", "decision_id"])
    op.create_index("decided_plays_by_time", "decided_plays", ["stream_id", "started_ms"])
    op.create_table(
        "layouts",
        _key("scope", Text),
        _key("name", Text),
        Column("options", JSON, nullable=False),
        Column("saved_ms", BigInteger, nullable=False),
    )


def _add_tracks() -> None:
    op.create_table(
        "tracks",
        _key("file_id"),
        Column("label_id", BigInteger, nullable=False),
        Column("seen_ms", BigInteger, nullable=False),
        Column("removed_ms", BigInteger),
    )
    op.create_index("tracks_by_removal", "tracks", ["removed_ms"])
    op.execute(
        """INSERT INTO tracks (file_id, seen_ms, label_id)
        SELECT file_id, seen_ms, (
            SELECT max(label_id) FROM plays
            WHERE plays.file_id = latest.file_id AND started_ms = seen_ms)
        FROM (SELECT file_id, max(started_ms) AS seen_ms FROM plays GROUP BY file_id) AS latest"""
    )


def _add_archive() -> None:
    def needed(kind: Any, *names: str) -> list[Column[Any]]:
        return [Column(name, kind, nullable=False) for name in names]

    op.create_table(
        "archive_chunks",
        *map(_key, ("stream_id", "first_row")),
        *needed(BigInteger, "created_ms"),
        *needed(LargeBinary, "keys", "levels"),
    )
    op.create_table(
        "archive_segments",
        _key("name", Text),
        *needed(BigInteger, "stream_id", "first_row", "end_row", "created_ms"),
        *needed(Boolean, "is_searched"),
    )
    op.create_index("archive_segments_by_age", "archive_segments", ["created_ms"])
    op.create_index("archive_segments_to_search", "archive_segments", ["is_searched", "first_row"])
    op.create_table(
        "repeats",
        Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
        *needed(Double, "duration"),
        *needed(BigInteger, "created_ms"),
        *needed(Boolean, "is_hidden"),
        Column("file_id", BigInteger),
        *needed(LargeBinary, "landmarks"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "repeat_airings",
        *map(_key, ("stream_id", "started_ms")),
        *needed(BigInteger, "ended_ms", "repeat_id"),
        sqlite_with_rowid=False,
    )
    op.create_index("repeat_airings_by_repeat", "repeat_airings", ["repeat_id", "started_ms"])
