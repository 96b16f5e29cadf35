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
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
)

VERSION = "2"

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
    # What the user has asked for: `wanted` is "on", "paused", "removed" or, for a station
    # that has no `url`, "recordings".
    Column("id", _Serial, primary_key=True),
    _needed("url", Text),
    _needed("name", Text),
    _needed("effort", Text),
    _needed("wanted", Text),
    _needed("created_ms"),
    # The state that events have last announced: "connecting", "up", "silent" or "down".
    _needed("state", Text),
    _needed("state_ms"),
    Column("error", Text),
    # Set by the recorder. It renewed its lease at `seen_ms`, and `marks` explain the time since
    # the last piece, which ends at `recorded_ms`.
    Column("lease", Text),
    _needed("lease_ms"),
    _needed("seen_ms"),
    _needed("recorded_ms"),
    _needed("marks", JSON),
    Column("bookmark", JSON(none_as_null=True)),
    _needed("last_piece"),
    _needed("kept_bytes"),
    # Set by the timeline, which has accounted for all the time from `heard_from_ms` to `heard_ms`.
    # If the audio is quiet at `heard_ms`, it has been so since `quiet_ms`.
    _needed("joined_piece"),
    _needed("heard_from_ms"),
    _needed("heard_ms"),
    _needed("recent", JSON),
    Column("settle_ms", BigInteger),
    Column("quiet_ms", BigInteger),
    _needed("is_silent", Boolean),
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
    # `due_ms` is when to send its task again, and null once it is scanned. `findings` waits
    # here until the pieces before it are scanned too.
    _needed("created_ms"),
    Column("due_ms", BigInteger),
    _needed("busy_ms"),
    _needed("attempts"),
    Column("findings", JSON(none_as_null=True)),
    # A piece is spared when it would have been deleted, but holds the audio of a play.
    Column("is_spared", Boolean, nullable=False, default=False),
    Index("pieces_by_stream", "stream_id", "ended_ms"),
    Index("pieces_by_age", "is_spared", "created_ms"),
    Index("pieces_due", "due_ms"),
)

# A track's name and metadata as they were when it played. Plays share them.
labels = Table("labels", tables, _key("id"), _needed("name", Text), _needed("metadata", JSON))

# The last label that is known of each track that has aired or was removed.
tracks = Table(
    "tracks",
    tables,
    _key("file_id"),
    _needed("label_id"),
    _needed("seen_ms"),
    Column("removed_ms", BigInteger),
    Index("tracks_by_removal", "removed_ms"),
)

# A station's plays lie together in order of time, so a month's report reads only that month.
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
    # `id` stays when the play is corrected, and `revision` counts its versions from 1.
    _needed("id", Text),
    _needed("revision"),
    _needed("collection", Text),
    _needed("status", Text),
    _needed("heard_ms"),
    # This is 0 where it is not known, as for the plays of schema 1.
    _needed("track_duration", Double),
    # Each stretch is its start and its end, from the play's start, and its position in seconds.
    # Null stands for one stretch from the play's start to its end.
    Column("stretches", JSON(none_as_null=True)),
    Column("tied_with", JSON(none_as_null=True)),
    # `origin` is "live", "rescan", "recording" or "manual". No scan changes a decided play.
    Column("origin", Text, nullable=False, default="live"),
    Column("is_decided", Boolean, nullable=False, default=False),
    Column("note", Text),
    Index("plays_by_id", "id", unique=True),
    Index("plays_by_collection", "collection", "started_ms", "stream_id", "file_id"),
    Index("plays_by_status", "status", "started_ms", "stream_id", "file_id"),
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
    _key("collection", Text),
    _key("status", Text),
    _needed("plays"),
    sqlite_with_rowid=False,
)

# What a person decided in one step, about one play or many. `made_by` is the name of a key.
decisions = Table(
    "decisions",
    tables,
    Column("id", _Serial, primary_key=True),
    _needed("made_by", Text),
    _needed("made_ms"),
    Column("undone_by", Text),
    Column("undone_ms", BigInteger),
    sqlite_autoincrement=True,
)

decided_plays = Table(
    "decided_plays",
    tables,
    _key("decision_id"),
    _key("play_id", Text),
    # The columns of the play that changed. `old` is null if the decision added the play.
    Column("old", JSON(none_as_null=True)),
    _needed("new", JSON),
    # The airing as it was before, with its tied tracks. A scan that finds it again adds nothing.
    _needed("stream_id"),
    _needed("started_ms"),
    _needed("ended_ms"),
    _needed("file_ids", JSON),
    Index("decided_plays_by_play", "play_id", "decision_id"),
    Index("decided_plays_by_time", "stream_id", "started_ms"),
)

# Saved options of reports. `scope` names the collections of the keys that share a layout.
layouts = Table(
    "layouts",
    tables,
    _key("scope", Text),
    _key("name", Text),
    _needed("options", JSON),
    _needed("saved_ms"),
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
    # Nothing is sent before `paused_ms`. `failures` counts the attempts since the last success.
    _needed("paused_ms"),
    _needed("failures"),
    Column("last_attempt", JSON(none_as_null=True)),
    # The stored key that made it, if any. It is told only what that key may see, and with
    # `collections`, only what is in those.
    Column("key_id", BigInteger),
    _needed("collections", JSON),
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
    Column("resent_ms", BigInteger),
    UniqueConstraint("webhook_id", "event_id", name="deliveries_once"),
    Index("deliveries_by_webhook", "webhook_id", "id"),
    Index("deliveries_due", "webhook_id", "due_ms"),
    Index("deliveries_by_age", "created_ms"),
    sqlite_autoincrement=True,
)

# `digest` is the key's SHA-256, and `hint` its first letters. Empty `collections` mean all.
keys = Table(
    "keys",
    tables,
    Column("id", _Serial, primary_key=True),
    _needed("name", Text),
    _needed("role", Text),
    _needed("collections", JSON),
    _needed("digest", Text),
    _needed("hint", Text),
    _needed("created_ms"),
    Column("rotated_ms", BigInteger),
    Column("used_ms", BigInteger),
    Column("revoked_ms", BigInteger),
    Index("keys_by_digest", "digest", unique=True),
    sqlite_autoincrement=True,
)

audit = Table(
    "audit",
    tables,
    Column("id", _Serial, primary_key=True),
    _needed("token", Text),
    _needed("at_ms"),
    # `actor` is the name that the key had then.
    _needed("actor", Text),
    Column("key_id", BigInteger),
    _needed("action", Text),
    _needed("subject", Text),
    Column("collection", Text),
    Column("moved_to", Text),
    Column("old", JSON(none_as_null=True)),
    Column("new", JSON(none_as_null=True)),
    Index("audit_once", "token", unique=True),
    Index("audit_by_collection", "collection", "id"),
    Index("audit_by_subject", "subject", "id"),
    sqlite_autoincrement=True,
)

# The archive counts time in rows of 256 ms. A chunk waits here until its hour is put in a segment.
archive_chunks = Table(
    "archive_chunks",
    tables,
    _key("stream_id"),
    _key("first_row"),
    _needed("created_ms"),
    _needed("keys", LargeBinary),
    _needed("levels", LargeBinary),
)

# `name` is the stem of its files. `is_searched` says that it has been searched for repeats.
archive_segments = Table(
    "archive_segments",
    tables,
    _key("name", Text),
    _needed("stream_id"),
    _needed("first_row"),
    _needed("end_row"),
    _needed("created_ms"),
    _needed("is_searched", Boolean),
    Index("archive_segments_by_age", "created_ms"),
    Index("archive_segments_to_search", "is_searched", "first_row"),
)

# Unknown audio that has aired more than once. `file_id` is the track that it was made into.
repeats = Table(
    "repeats",
    tables,
    Column("id", _Serial, primary_key=True),
    _needed("duration", Double),
    _needed("created_ms"),
    _needed("is_hidden", Boolean),
    Column("file_id", BigInteger),
    _needed("landmarks", LargeBinary),
    sqlite_autoincrement=True,
)

repeat_airings = Table(
    "repeat_airings",
    tables,
    _key("stream_id"),
    _key("started_ms"),
    _needed("ended_ms"),
    _needed("repeat_id"),
    Index("repeat_airings_by_repeat", "repeat_id", "started_ms"),
    sqlite_with_rowid=False,
)
