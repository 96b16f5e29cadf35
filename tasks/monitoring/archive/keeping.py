"""Keeps the archive: in the history while a station's hour is open, and then in files.

A chunk is stored in the transaction that records its piece as scanned, so it is there exactly once.
A segment's files are written before its row and deleted before it, so a kill repeats only work.
"""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, delete, func, or_, select

from fingerprint.archive import ROW_MS
from fingerprint.archive.segments import Chunk, Segment, pack_segment
from tasks.moments import DAY_MS, now_ms
from tasks.monitoring.audio.storage import Storage
from tasks.monitoring.history.database import Database, insert_into
from tasks.monitoring.history.schema import (
    archive_chunks,
    archive_segments,
    repeat_airings,
    repeats,
)
from tasks.settings import MonitoringSettings

SEGMENT_ROWS = 3_600_000 // ROW_MS

# An hour of a station is closed when it has had no new chunk for this long.
_CLOSED_MS = 120_000
_AT_ONCE = 500
_HOUR = (archive_chunks.c.first_row // SEGMENT_ROWS).label("hour")


def write_segments(storage: Storage, stream_id: int, chunks: Iterable[Chunk]) -> list[Segment]:
    """One for each hour. They count only once `add_segments` has recorded them."""
    segments = []
    for _, own in groupby(sorted(chunks), lambda chunk: chunk.first_row // SEGMENT_ROWS):
        segment, files = pack_segment(stream_id, list(own))
        for name, data in files.items():
            storage.archive.put(name, data)
        segments.append(segment)
    return segments


def add_segments(connection: Connection, segments: Sequence[Segment]) -> None:
    for stream_id, first_row, end_row, name in segments:
        row = {"name": name, "stream_id": stream_id, "first_row": first_row, "end_row": end_row}
        new = insert_into(connection, archive_segments).on_conflict_do_nothing()
        connection.execute(new, row | {"created_ms": now_ms(), "is_searched": False})


def segment_of(row: Row[Any]) -> Segment:
    return Segment(row.stream_id, row.first_row, row.end_row, row.name)


def chunks_where(connection: Connection, *conditions: ColumnElement[bool]) -> list[Chunk]:
    columns = (archive_chunks.c[name] for name in Chunk._fields)
    chosen = select(*columns).where(*conditions).order_by(archive_chunks.c.first_row)
    return [Chunk(*row) for row in connection.execute(chosen)]


def tend_archive(database: Database, storage: Storage, settings: MonitoringSettings) -> None:
    """Moves closed hours into files, and deletes what is older than `keep_fingerprints_days`."""
    _expire(database, storage, now_ms() - round(settings.keep_fingerprints_days * DAY_MS))
    hours = select(archive_chunks.c.stream_id, _HOUR).group_by("stream_id", "hour")
    closed = hours.having(func.max(archive_chunks.c.created_ms) < now_ms() - _CLOSED_MS)
    with database.reading() as connection:
        found = connection.execute(closed.limit(_AT_ONCE)).all()
    for stream_id, hour in found:
        _close_hour(database, storage, stream_id, hour)


def _close_hour(database: Database, storage: Storage, stream_id: int, hour: int) -> None:
    own, row = archive_chunks.c.stream_id == stream_id, archive_chunks.c.first_row
    with database.reading() as connection:
        within = row.between(hour * SEGMENT_ROWS, (hour + 1) * SEGMENT_ROWS - 1)
        chunks = chunks_where(connection, own, within)
    segments = write_segments(storage, stream_id, chunks)
    with database.writing() as connection:
        # If another recorder has done the same meanwhile, it has written the same files.
        add_segments(connection, segments)
        packed = row.in_([chunk.first_row for chunk in chunks])
        connection.execute(delete(archive_chunks).where(own, packed))


def _expire(database: Database, storage: Storage, before_ms: int) -> None:
    """Age counts from archiving, so an old recording is kept as long as a live station is."""
    old = select(archive_segments).where(archive_segments.c.created_ms < before_ms)
    with database.reading() as connection:
        segments = [segment_of(row) for row in connection.execute(old.limit(_AT_ONCE))]
    for segment in segments:
        for name in segment.files:
            storage.archive.delete(name)
        with database.writing() as connection:
            connection.execute(
                delete(archive_segments).where(archive_segments.c.name == segment.name)
            )
            span_ms = segment.first_row * ROW_MS, segment.end_row * ROW_MS
            forget_airings(
                connection, segment.station, repeat_airings.c.started_ms.between(*span_ms)
            )


def forget_airings(connection: Connection, stream_id: int, condition: ColumnElement[bool]) -> None:
    """A repeat goes with its last airing, unless it has been made a track."""
    gone = delete(repeat_airings).where(repeat_airings.c.stream_id == stream_id, condition)
    if ids := set(connection.scalars(gone.returning(repeat_airings.c.repeat_id))):
        has_airings = select(repeat_airings).where(repeat_airings.c.repeat_id == repeats.c.id)
        is_kept = or_(has_airings.exists(), repeats.c.file_id.is_not(None))
        connection.execute(delete(repeats).where(repeats.c.id.in_(ids), ~is_kept))
