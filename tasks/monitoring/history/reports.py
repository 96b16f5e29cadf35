"""Airplay reports. A play counts, with all its seconds, in the period and day of its start."""

import json
from collections.abc import Iterator, Sequence
from datetime import timedelta, tzinfo
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, func, select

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
from tasks.monitoring.history.arguments import check_id
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.outages import heard_ms, outages_between
from tasks.monitoring.history.schema import labels, plays, streams
from tasks.monitoring.history.streams import stream_row
from tasks.monitoring.history.tallies import ANY, among

MOST_DAYS = 3660

_TAGS = ("title", "artist", "album", "isrc")
_COLUMNS = {
    "track": ("file_id", "name", *_TAGS, "plays", "seconds"),
    "stream": ("stream_id", "name", "plays", "seconds", "heard_seconds", "heard"),
    "day": ("day", "plays", "seconds", "heard_seconds", "heard"),
}
GROUPINGS = tuple(_COLUMNS)

_SUMS = func.count().label("plays"), func.sum(plays.c.ended_ms - plays.c.started_ms).label("ms")
_LABELS_AT_ONCE = 5000

_Line = dict[str, Any]


def airplay_report(
    database: Database,
    *,
    by: str = "track",
    start: str | None = None,
    end: str | None = None,
    timezone: str = "UTC",
    stream_id: int | None = None,
    file_id: int | None = None,
) -> dict[str, Any]:
    """The period runs from `start`, by default the first of the month, up to `end`, or now.

    `streams` says how much of the period each stream was heard, in seconds and as a share. A
    day's `heard` is the share over all of them.
    """
    if by not in GROUPINGS:
        raise InvalidArgumentError(f"by must be one of {', '.join(GROUPINGS)}, not {by!r}.")
    check_id("file_id", file_id)
    zone = zone_named(timezone)
    with database.reading() as connection:
        from_ms, to_ms = _period(connection, start, end, zone)
        chosen = _streams_of(connection, stream_id, from_ms, to_ms)
        missed = {each.id: outages_between(connection, each.id, from_ms, to_ms) for each in chosen}

        def heard(stations: Sequence[Row[Any]], first_ms: int, last_ms: int) -> _Line:
            total_ms = sum(heard_ms(each, missed[each.id], first_ms, last_ms) for each in stations)
            share = total_ms / ((last_ms - first_ms) * len(stations) or 1)
            return {"heard_seconds": total_ms / 1000, "heard": round(share, 4)}

        def within(first_ms: int, last_ms: int) -> list[ColumnElement[bool]]:
            return among(stream_id or ANY, file_id or ANY, first_ms, last_ms)

        coverage = [
            {"stream_id": each.id, "name": each.name} | heard([each], from_ms, to_ms)
            for each in chosen
        ]
        if by == "track":
            rows = _by_track(connection, within(from_ms, to_ms))
        elif by == "stream":
            rows = [
                line | _sums(connection, among(line["stream_id"], file_id or ANY, from_ms, to_ms))
                for line in coverage
            ]
        else:
            rows = [
                {"day": day} | _sums(connection, within(*bounds)) | heard(chosen, *bounds)
                for day, bounds in _days(from_ms, to_ms, zone)
            ]
    return {
        "from": to_text(from_ms),
        "to": to_text(to_ms),
        "timezone": timezone,
        "by": by,
        "plays": sum(row["plays"] for row in rows),
        "seconds": round(sum(row["seconds"] for row in rows), 3),
        "rows": rows,
        "streams": coverage,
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


def _streams_of(
    connection: Connection, stream_id: int | None, from_ms: int, to_ms: int
) -> Sequence[Any]:
    if stream_id is not None:
        return [stream_row(connection, stream_id)]
    existed = select(
        streams.c.id, streams.c.name, streams.c.heard_from_ms, streams.c.heard_ms
    ).where(
        streams.c.heard_from_ms < to_ms,
        (streams.c.wanted != "removed") | (streams.c.heard_ms > from_ms),
    )
    return connection.execute(existed.order_by(streams.c.id)).all()


def _days(from_ms: int, to_ms: int, zone: tzinfo) -> Iterator[tuple[str, tuple[int, int]]]:
    day = day_of(from_ms, zone)
    while from_ms < to_ms:
        next_ms = min(start_of(day + timedelta(days=1), zone), to_ms)
        if next_ms > from_ms:  # a zone that crosses the date line skips a day
            yield day.isoformat(), (from_ms, next_ms)
            from_ms = next_ms
        day += timedelta(days=1)


def _sums(connection: Connection, conditions: list[ColumnElement[bool]]) -> _Line:
    row = connection.execute(select(*_SUMS).where(*conditions)).one()
    return {"plays": row.plays, "seconds": int(row.ms or 0) / 1000}


def _by_track(connection: Connection, conditions: list[ColumnElement[bool]]) -> list[_Line]:
    """The most played first. A track that was renamed has one row, under its latest name."""
    key = plays.c.label_id, plays.c.file_id
    grouped = select(*key, *_SUMS).where(*conditions).group_by(*key)
    sums: dict[int, tuple[int, int, int]] = {}
    for row in connection.execute(grouped.order_by(func.max(plays.c.started_ms))):
        count, total_ms, _ = sums.get(row.file_id, (0, 0, 0))
        sums[row.file_id] = count + row.plays, total_ms + int(row.ms), row.label_id
    wanted = [label_id for _, _, label_id in sums.values()]
    named: dict[int, _Line] = {}
    for at in range(0, len(wanted), _LABELS_AT_ONCE):
        some = select(labels).where(labels.c.id.in_(wanted[at : at + _LABELS_AT_ONCE]))
        named |= {
            id: {"name": name, "metadata": data} for id, name, data in connection.execute(some)
        }
    lines = [
        {"file_id": file_id, **named[label_id], "plays": count, "seconds": total_ms / 1000}
        for file_id, (count, total_ms, label_id) in sums.items()
    ]
    return sorted(lines, key=lambda line: (-line["plays"], -line["seconds"], line["file_id"]))
