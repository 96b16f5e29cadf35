"""Deletes kept audio, the oldest first, by its age and by the space that all of it takes."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from sqlalchemy import ColumnElement, Row, delete, false, func, or_, select, true

from tasks.moments import DAY_MS, now_ms
from tasks.monitoring.audio.storage import Storage
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.pieces import piece_of
from tasks.monitoring.history.schema import pieces, streams
from tasks.monitoring.history.streams import set_stream, stream_row
from tasks.monitoring.history.timeline import advance
from tasks.settings import MonitoringSettings

_AT_ONCE = 2000
_IS_JOINED = pieces.c.number <= streams.c.joined_piece
# The next piece's scan starts with the end of those before it.
_LEADS_MS, _LONGEST_WAIT_MS = 60_000, 3_600_000


def kept_bytes(database: Database) -> int:
    with database.reading() as connection:
        return int(connection.scalar(select(func.sum(streams.c.kept_bytes))) or 0)


def sweep_audio(database: Database, storage: Storage, settings: MonitoringSettings) -> None:
    """Age alone never deletes a piece that a scan still needs. The limit on space does, last."""
    now = now_ms()
    is_old = pieces.c.created_ms <= now - round(settings.keep_audio_days * DAY_MS)
    is_unneeded = or_(
        pieces.c.ended_ms < streams.c.heard_ms - _LEADS_MS,
        pieces.c.created_ms < now - _LONGEST_WAIT_MS,
    )
    _delete(database, storage, settings, _oldest(database, is_old & _IS_JOINED & is_unneeded))
    for condition in (_IS_JOINED, true()):
        excess = kept_bytes(database) - round(settings.max_kept_audio_mb * 1e6)
        if excess <= 0 or _free(database, storage, settings, excess, condition):
            return


def make_room(
    database: Database, storage: Storage, settings: MonitoringSettings, size: int
) -> None:
    """For a full disk: listening to old plays matters less than hearing new ones."""
    _free(database, storage, settings, size, _IS_JOINED)


def _free(
    database: Database,
    storage: Storage,
    settings: MonitoringSettings,
    size: int,
    condition: ColumnElement[bool],
) -> bool:
    """Says whether there were enough such pieces, or more than one sweep deletes."""
    rows, chosen = _oldest(database, condition), []
    for row in rows:
        if size > 0:
            chosen.append(row)
            size -= row.size
    _delete(database, storage, settings, chosen)
    return size <= 0 or len(rows) == _AT_ONCE


def _oldest(database: Database, condition: ColumnElement[bool]) -> list[Row[Any]]:
    chosen = select(pieces).join(streams, streams.c.id == pieces.c.stream_id)
    chosen = chosen.where(pieces.c.is_spared == false(), condition)
    with database.reading() as connection:
        return list(connection.execute(chosen.order_by(pieces.c.created_ms).limit(_AT_ONCE)))


def _delete(
    database: Database, storage: Storage, settings: MonitoringSettings, rows: Iterable[Row[Any]]
) -> None:
    numbers = defaultdict(list)
    for row in rows:
        storage.delete(piece_of(row).name)
        numbers[row.stream_id].append(row.number)
    for stream_id, own in numbers.items():
        with database.writing() as connection:
            stream = stream_row(connection, stream_id, lock=True)
            gone = delete(pieces).where(pieces.c.stream_id == stream_id, pieces.c.number.in_(own))
            size = sum(connection.scalars(gone.returning(pieces.c.size)))
            set_stream(connection, stream_id, kept_bytes=stream.kept_bytes - size)
            if max(own) > stream.joined_piece:
                advance(connection, stream, settings)
