"""Deletes kept audio, the oldest first, by its age and by the space that all of it takes."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from sqlalchemy import ColumnElement, Row, delete, false, func, select, true

from tasks.moments import DAY_MS, now_ms
from tasks.monitoring.audio.sparing import spare_plays
from tasks.monitoring.audio.storage import Storage
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.pieces import piece_of
from tasks.monitoring.history.schema import pieces, streams
from tasks.monitoring.history.streams import set_stream, stream_row
from tasks.monitoring.history.timeline import advance
from tasks.settings import MonitoringSettings

_AT_ONCE = 2000
_IS_JOINED = pieces.c.number <= streams.c.joined_piece
_IS_SPARED, _IS_ORDINARY = pieces.c.is_spared == true(), pieces.c.is_spared == false()
# A scan starts with the end of the earlier pieces, so those stay for up to an hour.
_LEADS_MS, _LONGEST_WAIT_MS = 60_000, 3_600_000


def kept_bytes(database: Database) -> int:
    with database.reading() as connection:
        return int(connection.scalar(select(func.sum(streams.c.kept_bytes))) or 0)


def sweep_audio(database: Database, storage: Storage, settings: MonitoringSettings) -> None:
    """A piece that a scan still needs is deleted only as a last resort, to stay in the limit."""
    now = now_ms()
    longest_days = max(settings.keep_audio_days, settings.keep_play_audio_days)
    is_old = pieces.c.created_ms <= now - round(settings.keep_audio_days * DAY_MS)
    is_expired = pieces.c.created_ms <= now - round(longest_days * DAY_MS)
    old = _oldest(database, is_old & _is_unneeded(now))
    _delete(database, storage, settings, spare_plays(database, old) if _spares(settings) else old)
    _delete(database, storage, settings, _oldest(database, _IS_SPARED & is_expired))
    excess = kept_bytes(database) - round(settings.max_kept_audio_mb * 1e6)
    _free(database, storage, settings, excess, _IS_SPARED, _IS_ORDINARY & _IS_JOINED, _IS_ORDINARY)


def make_room(
    database: Database, storage: Storage, settings: MonitoringSettings, size: int
) -> None:
    """Frees `size` bytes of a full disk, because new audio matters more than old audio."""
    _free(database, storage, settings, size, _IS_SPARED, _IS_ORDINARY & _IS_JOINED)


def _spares(settings: MonitoringSettings) -> bool:
    return settings.keep_play_audio_days > settings.keep_audio_days


def _is_unneeded(now: int) -> ColumnElement[bool]:
    is_behind = pieces.c.ended_ms < streams.c.heard_ms - _LEADS_MS
    return _IS_ORDINARY & _IS_JOINED & (is_behind | (pieces.c.created_ms < now - _LONGEST_WAIT_MS))


def _free(
    database: Database,
    storage: Storage,
    settings: MonitoringSettings,
    size: int,
    *conditions: ColumnElement[bool],
) -> None:
    """Deletes `size` bytes from the pieces of each condition in turn, or as many as a sweep may.

    If the audio of plays is to be kept longer, the audio between plays goes before all of those.
    """
    stages = [(_is_unneeded(now_ms()), True)] if _spares(settings) else []
    for condition, is_sparing in (*stages, *((each, False) for each in conditions)):
        if size <= 0:
            return
        rows, chosen = _oldest(database, condition), []
        for row in spare_plays(database, rows) if is_sparing else rows:
            if size > 0:
                chosen.append(row)
                size -= row.size
        _delete(database, storage, settings, chosen)
        if len(rows) == _AT_ONCE:
            return


def _oldest(database: Database, condition: ColumnElement[bool]) -> list[Row[Any]]:
    chosen = select(pieces).join(streams, streams.c.id == pieces.c.stream_id).where(condition)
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
