"""Reads and hides the repeats that have been found. It loads no kernel, since routes call it."""

from typing import Any, BinaryIO

from sqlalchemy import Connection, Row, false, func, select, update

from fingerprint.errors import InvalidArgumentError
from tasks.moments import to_text
from tasks.monitoring.audio.listening import AudioType, is_kept, write_audio
from tasks.monitoring.audio.storage import Storage
from tasks.monitoring.errors import AudioGoneError, RepeatNotFoundError
from tasks.monitoring.history.arguments import check_limit, is_id
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.schema import archive_segments, repeat_airings, repeats

MOST_LISTED_AIRINGS = 1000

_AIRING = repeat_airings.c
_COUNT = func.count().label("airings")
_IS_SHOWN = (repeats.c.is_hidden == false()) & repeats.c.file_id.is_(None)
_SUMMARY: Any = (
    select(
        repeats.c.id,
        repeats.c.duration,
        _COUNT,
        func.min(_AIRING.started_ms).label("first_ms"),
        func.max(_AIRING.started_ms).label("last_ms"),
    )
    .join(repeat_airings, _AIRING.repeat_id == repeats.c.id)
    .where(_IS_SHOWN)
    .group_by(repeats.c.id, repeats.c.duration)
)
# Airings whose lengths differ by less than this are equally good to listen to.
_SAME_LENGTH_MS = 250


def has_unsearched(database: Database) -> bool:
    waiting = select(archive_segments.c.name).where(archive_segments.c.is_searched == false())
    with database.reading() as connection:
        return connection.execute(waiting.limit(1)).first() is not None


def list_repeats(
    database: Database, *, min_airings: int = 3, after: int | None = None, limit: int = 100
) -> dict[str, Any]:
    """A page of those that have aired most. `after` is the `next` of the page before."""
    check_limit(limit)
    if not is_id(min_airings):
        raise InvalidArgumentError("min_airings must be a whole number from 1 up.")
    often, skipped = _SUMMARY.having(func.count() >= min_airings), after or 0
    page = often.order_by(_COUNT.desc(), repeats.c.id).offset(skipped).limit(limit)
    with database.reading() as connection:
        total = connection.execute(select(func.count()).select_from(often.subquery())).scalar_one()
        found = [_json(connection, row) for row in connection.execute(page).all()]
    following = skipped + limit if skipped + limit < total else None
    return {"repeats": found, "total": total, "next": following}


def get_repeat(database: Database, repeat_id: int) -> dict[str, Any]:
    """With the times of its latest airings, newest first."""
    with database.reading() as connection:
        row = _summary(connection, repeat_id)
        latest = _airings(repeat_id).limit(MOST_LISTED_AIRINGS)
        aired = [
            {"stream_id": stream_id, "started_at": to_text(first), "ended_at": to_text(last)}
            for stream_id, first, last in connection.execute(latest)
        ]
        return _json(connection, row) | {"aired": aired}


def hide_repeat(database: Database, repeat_id: int) -> None:
    """It is still followed, so that its further airings do not make a new repeat."""
    with database.writing() as connection:
        _summary(connection, repeat_id)
        connection.execute(update(repeats).where(repeats.c.id == repeat_id), {"is_hidden": True})


def write_repeat_audio(
    database: Database, storage: Storage, repeat_id: int, file: BinaryIO
) -> AudioType:
    with database.reading() as connection:
        duration = _summary(connection, repeat_id).duration
    return write_audio(database, storage, *best_airing(database, repeat_id, duration), file)


def best_airing(database: Database, repeat_id: int, duration: float) -> tuple[int, int, int]:
    """The stream, the start and the end of a whole airing whose audio is kept."""

    def error(row: Row[Any]) -> float:
        return abs(row.ended_ms - row.started_ms - 1000 * duration) // _SAME_LENGTH_MS

    with database.reading() as connection:
        rows = connection.execute(_airings(repeat_id).limit(MOST_LISTED_AIRINGS)).all()
        for stream_id, from_ms, to_ms in sorted(rows, key=error):
            if is_kept(connection, stream_id, from_ms, to_ms):
                return stream_id, from_ms, to_ms
    raise AudioGoneError("The audio of this repeat is no longer kept (keep_audio_days).")


def _airings(repeat_id: int) -> Any:
    chosen = select(_AIRING.stream_id, _AIRING.started_ms, _AIRING.ended_ms)
    return chosen.where(_AIRING.repeat_id == repeat_id).order_by(_AIRING.started_ms.desc())


def _summary(connection: Connection, repeat_id: int) -> Row[Any]:
    chosen = _SUMMARY.where(repeats.c.id == repeat_id)
    if is_id(repeat_id) and (row := connection.execute(chosen).first()):
        return row
    raise RepeatNotFoundError(f"There is no repeat {repeat_id!r}.")


def _json(connection: Connection, row: Row[Any]) -> dict[str, Any]:
    stations = select(_AIRING.stream_id).where(_AIRING.repeat_id == row.id).distinct()
    return {
        "id": row.id,
        "duration": row.duration,
        "airings": row.airings,
        "streams": sorted(connection.scalars(stations)),
        "first_aired_at": to_text(row.first_ms),
        "last_aired_at": to_text(row.last_ms),
    }
