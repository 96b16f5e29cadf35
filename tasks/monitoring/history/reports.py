"""Airplay reports. A play counts, with all its airtime, in the period and day of its start."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import timedelta, tzinfo
from typing import TYPE_CHECKING, Any

from sqlalchemy import Connection, Row, case, func, literal_column, select

from fingerprint.errors import InvalidArgumentError, LimitError
from fingerprint.search.formats import csv_cell, csv_row
from tasks.moments import (
    DAY_MS,
    day_of,
    now_ms,
    parse_moment,
    start_of,
    to_text,
    zone_named,
)
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.labels import present_labels
from tasks.monitoring.history.marks import Period
from tasks.monitoring.history.periods import coverage, periods_of
from tasks.monitoring.history.schema import plays, streams
from tasks.monitoring.history.selection import COUNTED, Selection, selection_of
from tasks.monitoring.history.streams import stream_row

if TYPE_CHECKING:
    from fingerprint import Catalog

MOST_DAYS = 3660

_TAGS = ("title", "artist", "album", "isrc")
_COLUMNS = {
    "track": ("file_id", "name", *_TAGS, "plays", "seconds", "uncertain"),
    "stream": ("stream_id", "name", "plays", "seconds", "heard_seconds", "heard", "uncertain"),
    "day": ("day", "plays", "seconds", "heard_seconds", "heard", "uncertain"),
}
GROUPINGS = tuple(_COLUMNS)

_IS_COUNTED = plays.c.status.in_(COUNTED)
_SUMS = (
    func.count(case((_IS_COUNTED, 1))).label("plays"),
    func.sum(case((_IS_COUNTED, plays.c.heard_ms))).label("ms"),
    func.count(case((plays.c.status == "uncertain", 1))).label("uncertain"),
)

_Line = dict[str, Any]


def airplay_report(
    database: Database,
    *,
    by: str = "track",
    start: str | None = None,
    end: str | None = None,
    timezone: str = "UTC",
    catalog: "Catalog | None" = None,
    **filters: Any,
) -> dict[str, Any]:
    """The period runs from `start`, by default the first of the month, up to `end`, or now.

    The `filters` are those of `selection_of`. Tracks are named as the `catalog` has them now.
    `heard` is the share of the time that was listened to, out of the time in which the streams
    existed.
    """
    if by not in GROUPINGS:
        raise InvalidArgumentError(f"by must be one of {', '.join(GROUPINGS)}, not {by!r}.")
    zone, now = zone_named(timezone), now_ms()
    with database.reading() as connection:
        span = _period(connection, start, end, zone)
        selection = selection_of(**filters).between(*span)
        chosen = _streams_of(connection, selection)
        periods = [periods_of(connection, each, *span, now) for each in chosen]
        by_stream = [
            {"stream_id": each.id, "name": each.name} | _heard([own], *span, now)
            for each, own in zip(chosen, periods, strict=True)
        ]
        if by == "track":
            rows = _by_track(connection, selection, catalog)
        elif by == "stream":
            rows = [
                line | _sums(connection, replace(selection, stream_ids=(line["stream_id"],)))
                for line in by_stream
            ]
        else:
            rows = [
                {"day": day}
                | _sums(connection, selection.between(*bounds))
                | _heard(periods, *bounds, now)
                for day, bounds in _days(*span, zone)
            ]
    return {
        "from": to_text(selection.from_ms),
        "to": to_text(selection.to_ms),
        "timezone": timezone,
        "by": by,
        "plays": sum(row["plays"] for row in rows),
        "seconds": round(sum(row["seconds"] for row in rows), 3),
        "uncertain": sum(row["uncertain"] for row in rows),
        **_heard(periods, *span, now),
        "rows": rows,
        "streams": by_stream,
    }


def report_csv(report: dict[str, Any]) -> Iterator[str]:
    """The lines of a report's rows. No text in them is a formula to a spreadsheet."""
    columns = _COLUMNS[report["by"]]
    yield csv_row(*columns)
    for row in report["rows"]:
        cells = (
            _tag(row["metadata"].get(name)) if name in _TAGS else row[name] for name in columns
        )
        yield csv_row(*(csv_cell(cell) if isinstance(cell, str) else cell for cell in cells))


def _tag(value: object) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    return json.dumps(value, ensure_ascii=False)


def _period(
    connection: Connection, start: str | None, end: str | None, zone: tzinfo
) -> tuple[int, int]:
    # Audio that came faster than real time is ahead of the clock.
    latest_ms = connection.scalar(select(func.max(streams.c.heard_ms))) or 0
    to_ms = parse_moment(end, zone) if end else max(now_ms(), latest_ms)
    month = day_of(to_ms - 1 if end else now_ms(), zone).replace(day=1)
    from_ms = parse_moment(start, zone) if start else start_of(month, zone)
    if from_ms >= to_ms:
        raise InvalidArgumentError(
            "The period must end after it starts. Its end is not part of it."
        )
    if to_ms - from_ms > MOST_DAYS * DAY_MS:
        raise LimitError(f"A report may cover {MOST_DAYS:,} days.")
    return from_ms, to_ms


def _streams_of(connection: Connection, selection: Selection) -> Sequence[Row[Any]]:
    if selection.stream_ids:
        return [stream_row(connection, each) for each in selection.stream_ids]
    has_lasted = (streams.c.state_ms > selection.from_ms) | (streams.c.heard_ms > selection.from_ms)
    existed = select(streams).where(
        streams.c.heard_from_ms < selection.to_ms, (streams.c.wanted != "removed") | has_lasted
    )
    return connection.execute(existed.order_by(streams.c.id)).all()


def _heard(stations: Sequence[Sequence[Period]], from_ms: int, to_ms: int, now: int) -> _Line:
    covered = [coverage(periods, from_ms, to_ms, now) for periods in stations]
    heard_ms = sum(each.heard_ms for each in covered)
    share = heard_ms / (sum(each.possible_ms for each in covered) or 1)
    return {"heard_seconds": heard_ms / 1000, "heard": round(share, 4)}


def _days(from_ms: int, to_ms: int, zone: tzinfo) -> Iterator[tuple[str, tuple[int, int]]]:
    day = day_of(from_ms, zone)
    while from_ms < to_ms:
        next_ms = min(start_of(day + timedelta(days=1), zone), to_ms)
        if next_ms > from_ms:  # a zone that crosses the date line skips a day
            yield day.isoformat(), (from_ms, next_ms)
            from_ms = next_ms
        day += timedelta(days=1)


def _sums(connection: Connection, selection: Selection) -> _Line:
    return _played(connection.execute(select(*_SUMS).where(*selection.conditions())).one())


def _played(row: Any) -> _Line:
    return {"plays": row.plays, "seconds": int(row.ms or 0) / 1000, "uncertain": row.uncertain}


def _by_track(
    connection: Connection, selection: Selection, catalog: "Catalog | None"
) -> list[_Line]:
    """The most played first. A track whose plays were all rejected has no row."""
    # Grouping by the column itself would tempt SQLite to walk the whole index of tracks.
    track = (plays.c.file_id + literal_column("0")).label("track")
    grouped = select(track, *_SUMS).where(*selection.conditions()).group_by(track)
    rows = [row for row in connection.execute(grouped) if row.plays or row.uncertain]
    named = present_labels(connection, catalog, [row.track for row in rows])
    lines = [{"file_id": row.track, **named[row.track]._asdict(), **_played(row)} for row in rows]
    return sorted(lines, key=lambda line: (-line["plays"], -line["seconds"], line["file_id"]))
