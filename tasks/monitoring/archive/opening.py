"""Opens a part of the archive for searching."""

from collections.abc import Collection, Iterable
from functools import partial
from itertools import groupby

from sqlalchemy import Connection, select, true

from fingerprint.archive import ROW_MS
from fingerprint.archive.reader import Archive
from fingerprint.archive.segments import Segment, pack_segment
from tasks.monitoring.archive.keeping import SEGMENT_ROWS, chunks_where, segment_of
from tasks.monitoring.archive.kept_audio import kept_audio
from tasks.monitoring.audio.storage import Storage
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.schema import archive_chunks, archive_segments

# No chunk is longer than a minute.
_LONGEST_CHUNK_ROWS = 60_000 // ROW_MS
_MOST_NAMED = 5


def open_archive(
    database: Database, storage: Storage, stream_ids: Collection[int], from_ms: int, to_ms: int
) -> Archive:
    """All that touches a period, up to the last scanned piece. No `stream_ids` stand for all."""
    first_row, end_row = from_ms // ROW_MS, to_ms // ROW_MS + 1
    segment = archive_segments.c
    chosen = select(archive_segments).where(
        segment.stream_id.in_(stream_ids) if stream_ids else true(),
        segment.end_row > first_row,
        segment.first_row < end_row,
    )
    # One transaction sees each chunk either in its segment or in its row, and never in neither.
    with database.reading() as connection:
        closed = [segment_of(row) for row in connection.execute(chosen)]
        segments, files = open_hours(connection, stream_ids, first_row, end_row)
    return Archive(
        closed + segments,
        lambda name: files.get(name) or storage.archive.load(name),
        partial(kept_audio, database, storage),
    )


def open_hours(
    connection: Connection, stream_ids: Collection[int], first_row: int, end_row: int
) -> tuple[list[Segment], dict[str, bytes]]:
    """The chunks that are still in the history, as segments in memory."""
    chunk, segments, files = archive_chunks.c, list[Segment](), dict[str, bytes]()
    within = chunk.first_row.between(first_row - _LONGEST_CHUNK_ROWS, end_row)
    for stream_id in stream_ids or connection.scalars(select(chunk.stream_id).distinct()).all():
        chunks = chunks_where(connection, chunk.stream_id == stream_id, within)
        for _, own in groupby(chunks, lambda each: each.first_row // SEGMENT_ROWS):
            segment, packed = pack_segment(stream_id, list(own))
            segments.append(segment)
            files |= packed
    return segments, files


def warnings_of(problems: Iterable[str]) -> list[str]:
    found = sorted(problems)
    if len(found) > _MOST_NAMED:
        found[_MOST_NAMED:] = [f"So are {len(found) - _MOST_NAMED:,} more of its files."]
    return found
