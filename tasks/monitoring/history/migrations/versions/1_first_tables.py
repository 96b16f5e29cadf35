"""The first schema."""

from alembic import op
from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Double,
    Index,
    Integer,
    Text,
    UniqueConstraint,
)

revision = "1"
down_revision = None


def upgrade() -> None:
    serial = BigInteger().with_variant(Integer, "sqlite")
    op.create_table(
        "streams",
        Column("id", serial, primary_key=True),
        Column("url", Text, nullable=False),
        Column("name", Text, nullable=False),
        Column("effort", Text, nullable=False),
        Column("wanted", Text, nullable=False),
        Column("created_ms", BigInteger, nullable=False),
        Column("lease", Text),
        Column("lease_ms", BigInteger, nullable=False),
        Column("state", Text, nullable=False),
        Column("state_ms", BigInteger, nullable=False),
        Column("error", Text),
        Column("gap", Text),
        Column("bookmark", JSON),
        Column("last_piece", BigInteger, nullable=False),
        Column("kept_bytes", BigInteger, nullable=False),
        Column("joined_piece", BigInteger, nullable=False),
        Column("heard_from_ms", BigInteger, nullable=False),
        Column("heard_ms", BigInteger, nullable=False),
        Column("recent", JSON, nullable=False),
        Column("settle_ms", BigInteger),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "pieces",
        Column("stream_id", BigInteger, primary_key=True, autoincrement=False),
        Column("number", BigInteger, primary_key=True, autoincrement=False),
        Column("started_ms", BigInteger, nullable=False),
        Column("ended_ms", BigInteger, nullable=False),
        Column("size", BigInteger, nullable=False),
        Column("gap", Text),
        Column("created_ms", BigInteger, nullable=False),
        Column("due_ms", BigInteger),
        Column("busy_ms", BigInteger, nullable=False),
        Column("attempts", BigInteger, nullable=False),
        Column("findings", JSON),
        Index("pieces_by_stream", "stream_id", "ended_ms"),
        Index("pieces_by_age", "created_ms"),
        Index("pieces_due", "due_ms"),
    )
    op.create_table(
        "labels",
        Column("id", BigInteger, primary_key=True, autoincrement=False),
        Column("name", Text, nullable=False),
        Column("metadata", JSON, nullable=False),
    )
    op.create_table(
        "plays",
        Column("stream_id", BigInteger, primary_key=True, autoincrement=False),
        Column("started_ms", BigInteger, primary_key=True, autoincrement=False),
        Column("file_id", BigInteger, primary_key=True, autoincrement=False),
        Column("ended_ms", BigInteger, nullable=False),
        Column("label_id", BigInteger, nullable=False),
        Column("position", Double, nullable=False),
        Column("reference_end", Double, nullable=False),
        Column("tempo_scale", Double, nullable=False),
        Column("pitch_scale", Double, nullable=False),
        Column("score", Double, nullable=False),
        Column("engine", Text, nullable=False),
        Index("plays_by_time", "started_ms", "stream_id", "file_id"),
        Index("plays_by_track", "file_id", "started_ms", "stream_id"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "tallies",
        Column("stream_id", BigInteger, primary_key=True, autoincrement=False),
        Column("file_id", BigInteger, primary_key=True, autoincrement=False),
        Column("period", BigInteger, primary_key=True, autoincrement=False),
        Column("plays", BigInteger, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "outages",
        Column("stream_id", BigInteger, primary_key=True, autoincrement=False),
        Column("ended_ms", BigInteger, primary_key=True, autoincrement=False),
        Column("started_ms", BigInteger, nullable=False),
        Column("cause", Text, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "webhooks",
        Column("id", serial, primary_key=True),
        Column("url", Text, nullable=False),
        Column("events", JSON, nullable=False),
        Column("secret", Text, nullable=False),
        Column("active", Boolean, nullable=False),
        Column("created_ms", BigInteger, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "deliveries",
        Column("id", serial, primary_key=True),
        Column("webhook_id", BigInteger, nullable=False),
        Column("event_id", Text, nullable=False),
        Column("event", Text, nullable=False),
        Column("body", Text, nullable=False),
        Column("created_ms", BigInteger, nullable=False),
        Column("state", Text, nullable=False),
        Column("due_ms", BigInteger),
        Column("attempts", JSON, nullable=False),
        UniqueConstraint("webhook_id", "event_id", name="deliveries_once"),
        Index("deliveries_by_webhook", "webhook_id", "id"),
        Index("deliveries_due", "webhook_id", "due_ms"),
        Index("deliveries_by_age", "created_ms"),
        sqlite_autoincrement=True,
    )
