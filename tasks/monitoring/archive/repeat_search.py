"""Looks for repeats in the segments that are new to the archive.

The new segments are first searched for the repeats that are known. What is left of them is compared
with the segments nearest in time. Both are bounded, so the cost grows only with the new hours.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import accumulate, takewhile
from typing import Any

import numpy as np
from sqlalchemy import Connection, false, func, insert, select, update

from fingerprint.archive import ROW_MS, ROW_S
from fingerprint.archive.chunks import LANDMARKS
from fingerprint.archive.reader import Archive
from fingerprint.archive.repeats import Repeat, find_repeats, new_airings
from fingerprint.archive.rescan import Progress, Sought, batches_of
from fingerprint.archive.segments import Segment
from fingerprint.archive.times import Airing, Times
from fingerprint.engines.landmark.peaks import PEAK, Rows
from tasks.moments import now_ms, to_ms
from tasks.monitoring.archive.keeping import segment_of
from tasks.monitoring.archive.opening import open_hours, warnings_of
from tasks.monitoring.audio.storage import Storage
from tasks.monitoring.history.database import Database, insert_into
from tasks.monitoring.history.found import LONGEST_PLAY_MS
from tasks.monitoring.history.schema import archive_segments, plays, repeat_airings, repeats
from tasks.monitoring.history.selection import END_OF_TIME_MS
from tasks.monitoring.history.streams import stream_row

# The station-hours that are new in one round, and those that they are compared with in all.
_NEW_HOURS, WINDOW_HOURS = 100, 200
_MOST_SEGMENTS = 5000
_SEGMENT = archive_segments.c
_IS_NEW = _SEGMENT.is_searched == false()


def search_repeats(database: Database, storage: Storage, progress: Progress) -> dict[str, Any]:
    """It may be killed, repeated or run twice at once. A round that is done is not done again."""
    totals, problems = {"repeats_added": 0, "airings_added": 0, "hours": 0.0}, set[str]()
    done, is_last = 0, False
    while not is_last:
        with database.reading() as connection:
            left = connection.execute(select(func.count()).where(_IS_NEW)).scalar_one()
            waiting = select(archive_segments).where(_IS_NEW).order_by(_SEGMENT.first_row)
            new = _up_to(_NEW_HOURS, _segments(connection, waiting))
            # The hours that are still open are searched each time, and never marked as done.
            is_last = len(new) == left
            rows = (0, END_OF_TIME_MS // ROW_MS) if is_last else (-1, -1)
            still_open, files = open_hours(connection, (), *rows)
            new += _up_to(WINDOW_HOURS, still_open)
            near = _nearest(connection, new) if new else []

        def report(share: float, done: int = done, size: int = len(new), left: int = left) -> None:
            progress((done + share * size) / (done + max(left, size, 1)))

        archive = Archive(new + near, _loader(storage, files))
        fresh = archive.part(new)
        for name, count in _search(database, archive, fresh, report) if new else ():
            totals[name] += count
        with database.writing() as connection:
            searched = update(archive_segments).where(_SEGMENT.name.in_(e.name for e in new))
            connection.execute(searched, {"is_searched": True})
        done, problems = done + len(new), problems | archive.problems
        totals["hours"] = round(totals["hours"] + fresh.hours, 2)
    return totals | {"warnings": warnings_of(problems)}


def rows_of(data: bytes) -> Rows:
    return np.frombuffer(data, PEAK).reshape(-1, LANDMARKS.peaks_per_row).copy()


def _search(
    database: Database, archive: Archive, fresh: Archive, progress: Progress
) -> Iterator[tuple[str, int]]:
    with database.reading() as connection:
        explained = Times(_known_times(connection, archive.segments))
        unnamed = select(repeats.c.id, repeats.c.duration).where(repeats.c.file_id.is_(None))
        known = connection.execute(unnamed).all()
    batches = batches_of({row.id: row.duration for row in known})
    for done, batch in enumerate(batches):
        with database.reading() as connection:
            rows = connection.execute(select(repeats).where(repeats.c.id.in_(batch))).all()
        sought = [Sought.from_air(row.id, row.duration, rows_of(row.landmarks)) for row in rows]

        def report(share: float, done: int = done) -> None:
            progress((done + share) / len(batches) / 2)

        for repeat_id, airing in new_airings(fresh, sought, explained, report):
            with database.writing() as connection:
                added = _add_airings(connection, repeat_id, _unknown(connection, [airing]))
            yield "airings_added", added
    for repeat in find_repeats(archive, explained, lambda share: progress(0.5 + share / 2), fresh):
        added = _add_repeat(database, repeat)
        yield from (("airings_added", added), ("repeats_added", added > 0))


def _add_repeat(database: Database, repeat: Repeat) -> int:
    """Returns the number of its airings, or 0 if another search has just stored it."""
    row = {"duration": round(repeat.duration, 2), "landmarks": repeat.rows.tobytes()}
    with database.writing() as connection:
        if len(airings := _unknown(connection, repeat.airings)) < 2:
            return 0
        new = insert(repeats).values(row | {"created_ms": now_ms(), "is_hidden": False})
        repeat_id = connection.execute(new.returning(repeats.c.id)).scalar_one()
        return _add_airings(connection, repeat_id, airings)


def _unknown(connection: Connection, airings: Sequence[Airing]) -> list[Airing]:
    """Those that no repeat has. Their streams stay locked, so that this remains true."""
    for stream_id in sorted({each.station for each in airings}):
        stream_row(connection, stream_id, lock=True)

    def is_known(airing: Airing) -> bool:
        middle_ms = to_ms((airing.start_s + airing.end_s) / 2)
        return any(_between(connection, repeat_airings, airing.station, middle_ms, middle_ms))

    return [each for each in airings if not is_known(each)]


def _add_airings(connection: Connection, repeat_id: int, airings: Sequence[Airing]) -> int:
    for stream_id, start_s, end_s in airings:
        times = {"started_ms": to_ms(start_s), "ended_ms": to_ms(end_s)}
        new = insert_into(connection, repeat_airings).on_conflict_do_nothing()
        connection.execute(new, times | {"stream_id": stream_id, "repeat_id": repeat_id})
    return len(airings)


def _known_times(connection: Connection, segments: Sequence[Segment]) -> Iterator[Airing]:
    for station, first_row, end_row, _ in segments:
        place = station, first_row * ROW_MS, end_row * ROW_MS
        yield from _between(connection, plays, *place, plays.c.status != "rejected")
        yield from _between(connection, repeat_airings, *place)


def _between(
    connection: Connection, table: Any, stream_id: int, from_ms: int, end_ms: int, *more: Any
) -> list[Airing]:
    chosen = select(table.c.started_ms, table.c.ended_ms).where(
        table.c.stream_id == stream_id,
        table.c.started_ms.between(from_ms - LONGEST_PLAY_MS, end_ms),
        table.c.ended_ms > from_ms,
        *more,
    )
    return [Airing(stream_id, a / 1000, b / 1000) for a, b in connection.execute(chosen)]


def _nearest(connection: Connection, new: list[Segment]) -> list[Segment]:
    """The segments that were searched before, and that fill the window around the new ones."""
    middle_row = sorted(each.first_row for each in new)[len(new) // 2]
    old = select(archive_segments).where(~_IS_NEW)
    nearest = _segments(connection, old.order_by(func.abs(_SEGMENT.first_row - middle_row)))
    return _up_to(WINDOW_HOURS, new + nearest)[len(new) :]


def _segments(connection: Connection, chosen: Any) -> list[Segment]:
    return [segment_of(row) for row in connection.execute(chosen.limit(_MOST_SEGMENTS))]


def _up_to(hours: float, segments: Iterable[Segment]) -> list[Segment]:
    segments = list(segments)
    totals_s = accumulate((each.end_row - each.first_row) * ROW_S for each in segments)
    return segments[: len(list(takewhile(lambda total_s: total_s <= hours * 3600, totals_s)))]


def _loader(storage: Storage, files: dict[str, bytes]) -> Callable[[str], bytes | None]:
    """The keys are read again for each new repeat, so they are held for the round."""
    held = cache(storage.archive.load)
    return lambda name: (
        files.get(name) or (held if name.endswith(".keys") else storage.archive.load)(name)
    )
