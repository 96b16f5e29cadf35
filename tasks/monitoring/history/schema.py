"""The tables as they are now. A change here needs a migration, and a fixture of the new schema.

Times are milliseconds since 1970.
"""

from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Double,
    Index,
    Integer,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
)

VERSION = "1"

tables = MetaData()

# SQLite counts up only in a column of its own integer type.
_Serial = BigInteger().with_variant(Integer, "sqlite")


def _key(name: str, kind: Any = BigInteger) -> Column[Any]:
    return Column(name, kind, primary_key=True, autoincrement=False)


def _needed(name: str, kind: Any = BigInteger) -> Column[Any]:
    return Column(name, kind, nullable=False)


streams = Table(
    "streams",
    tables,
    # What the user has asked for: `wanted` is "on", "paused" or "removed".
    Column("id", _Serial, primary_key=True),
    _needed("url", Text),
    _needed("name", Text),
    _needed("effort", Text),
    _needed("wanted", Text),
    _needed("created_ms"),
    # The recorder's: `state` is "connecting", "up" or "down", and `gap` says what has kept
    # audio away since the last piece.
    Column("lease", Text),
    _needed("lease_ms"),
    _needed("state", Text),
    _needed("state_ms"),
    Column("error", Text),
    Column("gap", Text),
    Column("bookmark", JSON(none_as_null=True)),
    _needed("last_piece"),
    _needed("kept_bytes"),
    # The timeline's: all is a play, an outage or unknown audio from `heard_from_ms` to `heard_ms`.
    _needed("joined_piece"),
    _needed("heard_from_ms"),
    _needed("heard_ms"),
    _needed("recent", JSON),
    Column("settle_ms", BigInteger),
    sqlite_autoincrement=True,
)

pieces = Table(
    "pieces",
    tables,
    _key("stream_id"),
    _key("number"),
    _needed("started_ms"),
    _needed("ended_ms"),
    _needed("size"),
    Column("gap", Text),
    # `due_ms` is when to send its task again, and null once it is scanned. `findings` waits
    # here until the pieces before it are scanned too.
    _needed("created_ms"),
    Column("due_ms", BigInteger),
    _needed("busy_ms"),
    _needed("attempts"),
    Column("findings", JSON(none_as_null=True)),
    Index("pieces_by_stream", "stream_id", "ended_ms"),
    Index("pieces_by_age", "created_ms"),
    Index("pieces_due", "due_ms"),
)

# A track's name and metadata as they were when it played. Plays share them.
labels = Table("labels", tables, _key("id"), _needed("name", Text), _needed("metadata", JSON))

plays = Table(
    "plays",
    tables,
    _key("stream_id"),
    _key("started_ms"),
    _key("file_id"),
    _needed("ended_ms"),
    _needed("label_id"),
    _needed("position", Double),
    _needed("reference_end", Double),
    _needed("tempo_scale", Double),
    _needed("pitch_scale", Double),
    _needed("score", Double),
    _needed("engine", Text),
    Index("plays_by_time", "started_ms", "stream_id", "file_id"),
    Index("plays_by_track", "file_id", "started_ms", "stream_id"),
    sqlite_with_rowid=False,
)

tallies = Table(
    "tallies",
    tables,
    _key("stream_id"),
    _key("file_id"),
    _key("period"),
    _needed("plays"),
    sqlite_with_rowid=False,
)

outages = Table(
    "outages",
    tables,
    _key("stream_id"),
    _key("ended_ms"),
    _needed("started_ms"),
    _needed("cause", Text),
    sqlite_with_rowid=False,
)

webhooks = Table(
    "webhooks",
    tables,
    Column("id", _Serial, primary_key=True),
    _needed("url", Text),
    _needed("events", JSON),
    _needed("secret", Text),
    _needed("active", Boolean),
    _needed("created_ms"),
    sqlite_autoincrement=True,
)

deliveries = Table(
    "deliveries",
    tables,
    Column("id", _Serial, primary_key=True),
    _needed("webhook_id"),
    _needed("event_id", Text),
    _needed("event", Text),
    _needed("body", Text),
    _needed("created_ms"),
    # `state` is "pending", "delivered" or "failed". Only a pending one is due.
    _needed("state", Text),
    Column("due_ms", BigInteger),
    _needed("attempts", JSON),
    UniqueConstraint("webhook_id", "event_id", name="deliveries_once"),
    Index("deliveries_by_webhook", "webhook_id", "id"),
    Index("deliveries_due", "webhook_id", "due_ms"),
    Index("deliveries_by_age", "created_ms"),
    sqlite_autoincrement=True,
)
