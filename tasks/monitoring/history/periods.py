"""A station's time. Each moment since the station was added lies in exactly one period.

    heard_from_ms          heard_ms                 recorded_ms               now
         ├─ heard or an outage ─┼─ waiting or an outage ─┼─ as the marks say ─┤

A gap between two pieces is stored as outages when the second piece is recorded. A scan adds the
silences and faults within a piece. Lists of outages, reports and airtime all read these periods.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, delete, insert, select

from tasks.moments import DAY_MS, now_ms, parse_moment, to_text, zone_named
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.marks import (
    KINDS,
    Period,
    marks_at,
    marks_from,
    split,
    state_of,
    stored_marks,
)
from tasks.monitoring.history.schema import outages
from tasks.monitoring.history.streams import stream_row

HEARD, WAITING = "heard", "waiting"

# The moments that a first connection takes are no outage.
_TUNING_IN_MS = 10_000
# Audio is normally scanned within this time. Only older audio that waits counts as not heard.
_USUAL_WAIT_MS = 120_000


class Coverage(NamedTuple):
    """How long a station was heard, out of the time in which it could have been."""

    heard_ms: int
    possible_ms: int


def periods_of(
    connection: Connection, stream: Row[Any], from_ms: int, to_ms: int, now: int
) -> list[Period]:
    """The periods that touch a time, in order. Outages are whole, and the others are cut to it."""
    missed = [*outages_between(connection, stream.id, from_ms, to_ms), *_since_audio(stream, now)]
    missed = [each for each in missed if each.ended_ms > from_ms and each.started_ms < to_ms]
    first_ms, last_ms = max(from_ms, stream.heard_from_ms), min(to_ms, _end_ms(stream, now))
    scanned_ms = min(stream.heard_ms, stream.recorded_ms)
    heard = uncovered(missed, first_ms, min(last_ms, scanned_ms))
    waiting = uncovered(missed, max(first_ms, scanned_ms), last_ms)
    rest = [Period(*each, HEARD) for each in heard] + [Period(*each, WAITING) for each in waiting]
    return sorted(missed + rest, key=lambda each: each.started_ms)


def coverage(periods: Sequence[Period], from_ms: int, to_ms: int, now: int) -> Coverage:
    heard_ms = possible_ms = 0
    index = bisect_right(periods, from_ms, key=lambda each: each.ended_ms)
    while index < len(periods) and (period := periods[index]).started_ms < to_ms:
        last_ms = min(to_ms, now - _USUAL_WAIT_MS) if period.cause == WAITING else to_ms
        length_ms = max(0, min(period.ended_ms, last_ms) - max(period.started_ms, from_ms))
        possible_ms += length_ms
        heard_ms += length_ms if period.cause == HEARD else 0
        index += 1
    return Coverage(heard_ms, possible_ms)


def list_outages(
    database: Database,
    stream_id: int,
    *,
    start: str | None = None,
    end: str | None = None,
    timezone: str = "UTC",
) -> list[dict[str, Any]]:
    """The outages in a period, by default the last day. An ongoing one has no `ended_at`."""
    zone, now = zone_named(timezone), now_ms()
    to_ms = parse_moment(end, zone) if end else 2 * now
    from_ms = parse_moment(start, zone) if start else min(to_ms, now) - DAY_MS
    with database.reading() as connection:
        stream = stream_row(connection, stream_id)
        periods = periods_of(connection, stream, from_ms, to_ms, now)
    state = state_of(stream, marks_at(stream, now), now).name
    open_end_ms = {"silent": stream.heard_ms, "down": now, "paused": now}.get(state)
    return [
        {
            "started_at": to_text(started_ms),
            "ended_at": None if ended_ms == open_end_ms else to_text(ended_ms),
            "cause": cause,
            "kind": KINDS[cause],
        }
        for started_ms, ended_ms, cause in periods
        if cause in KINDS
    ]


def close_gap(
    connection: Connection, stream: Row[Any], started_ms: int, ended_ms: int
) -> dict[str, Any]:
    """Stores the outages before a new piece, and returns the changes to the stream's row."""
    marks, from_ms = stored_marks(stream), stream.recorded_ms
    changes = {"recorded_ms": ended_ms, "marks": marks_from(marks, min(ended_ms, now_ms()))}
    if stream.last_piece and started_ms < from_ms:
        # The audio had run ahead of the clock, and its times have now returned to it.
        from_ms = min([started_ms, *(each.at_ms for each in marks if each.cause)])
        _forget_outages_after(connection, stream.id, from_ms)
    gap = split(marks, from_ms, started_ms)
    if not stream.last_piece and _is_tuning_in(gap):
        # A recording may have given the station an earlier beginning.
        first_ms = started_ms if stream.heard_from_ms == stream.created_ms else stream.heard_from_ms
        return changes | {"heard_from_ms": first_ms, "heard_ms": started_ms}
    for part in gap:
        # The recorder was connected and reading, so the station left this audio out.
        add_outage(connection, stream.id, part.started_ms, part.ended_ms, part.cause or "stalled")
    return changes


def add_outage(
    connection: Connection, stream_id: int, from_ms: int, to_ms: int, cause: str
) -> None:
    """Adds the parts that no other outage covers, and joins neighbours that have the same cause."""
    if from_ms >= to_ms:
        return
    near = outages_between(connection, stream_id, from_ms - 1, to_ms + 1)
    if alike := [each for each in near if each.cause == cause]:
        from_ms, to_ms = min(from_ms, alike[0].started_ms), max(to_ms, alike[-1].ended_ms)
        is_alike = outages.c.ended_ms.in_([each.ended_ms for each in alike])
        connection.execute(delete(outages).where(outages.c.stream_id == stream_id, is_alike))
    others = [each for each in near if each.cause != cause]
    rows = [
        {"stream_id": stream_id, "started_ms": started_ms, "ended_ms": ended_ms, "cause": cause}
        for started_ms, ended_ms in uncovered(others, from_ms, to_ms)
    ]
    if rows:
        connection.execute(insert(outages), rows)


def outages_between(
    connection: Connection, stream_id: int, from_ms: int, to_ms: int
) -> list[Period]:
    """The stored outages that touch a time, in order."""
    chosen = select(outages.c.started_ms, outages.c.ended_ms, outages.c.cause).where(
        outages.c.stream_id == stream_id, outages.c.ended_ms > from_ms, outages.c.started_ms < to_ms
    )
    return [Period(*row) for row in connection.execute(chosen.order_by(outages.c.ended_ms))]


def uncovered(periods: Sequence[Period], from_ms: int, to_ms: int) -> Iterator[tuple[int, int]]:
    """The parts of a time that lie in none of the periods, which must be in order."""
    for period in periods:
        if from_ms < min(period.started_ms, to_ms):
            yield from_ms, min(period.started_ms, to_ms)
        from_ms = max(from_ms, period.ended_ms)
    if from_ms < to_ms:
        yield from_ms, to_ms


def _end_ms(stream: Row[Any], now: int) -> int:
    if not stream.url:
        return int(stream.recorded_ms)
    return int(max(stream.recorded_ms, stream.state_ms if stream.wanted == "removed" else now))


def _since_audio(stream: Row[Any], now: int) -> list[Period]:
    """The outages after the last piece. They may shrink if the station resends some audio."""
    marks, is_removed = marks_at(stream, now), stream.wanted == "removed"
    parts = split(marks, stream.recorded_ms, _end_ms(stream, now), goes_on=not is_removed)
    if state_of(stream, marks, now).name in ("connecting", "up", "silent"):
        parts = parts[:-1]
    missed = [each for each in parts if each.cause]
    return [] if not stream.last_piece and _is_tuning_in(missed) else missed


def _is_tuning_in(gap: Sequence[Period]) -> bool:
    is_short = sum(each.ended_ms - each.started_ms for each in gap) < _TUNING_IN_MS
    return is_short and all(each.cause in (None, "not-recorded") for each in gap)


def _forget_outages_after(connection: Connection, stream_id: int, at_ms: int) -> None:
    later = delete(outages).where(outages.c.stream_id == stream_id, outages.c.ended_ms > at_ms)
    for row in connection.execute(later.returning(outages)).all():
        add_outage(connection, stream_id, row.started_ms, at_ms, row.cause)
