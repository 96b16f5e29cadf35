"""The time on the clocks of a zone, as a number that both Python and SQL can work with.

A local time is the milliseconds that those clocks have shown since 1970. Dividing it by the length
of a day gives the date, and the remainder is the time of day, also on a day when they change.
"""

import re
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta, tzinfo
from typing import Any

from sqlalchemy import BigInteger, ColumnElement, case, literal_column

from fingerprint.errors import InvalidArgumentError
from tasks.moments import DAY_MS

HOUR_MS = 3_600_000

Hours = Sequence[tuple[int, int]]
"""Spans of milliseconds since midnight, in order and apart."""

_WHOLE_DAY = ((0, DAY_MS),)
_TIME = r"\s*([0-9]{1,2})(?::([0-5][0-9]))?\s*"
_SPAN = re.compile(f"{_TIME}[-–]{_TIME}")


class LocalTime:
    """Knows when the clocks of a zone change within a period."""

    def __init__(self, zone: tzinfo, from_ms: int, to_ms: int) -> None:
        # Each offset from UTC holds until its moment.
        self._offsets: list[tuple[int, int]] = []
        offset_ms = _offset_ms(zone, from_ms)
        for day_ms in range(from_ms, to_ms, DAY_MS):
            if (next_ms := _offset_ms(zone, day_ms + DAY_MS)) != offset_ms:
                self._offsets.append((_change_after(zone, day_ms), offset_ms))
                offset_ms = next_ms
        self._offsets.append((to_ms + DAY_MS + 1, offset_ms))

    def of(self, moment_ms: ColumnElement[Any]) -> ColumnElement[Any]:
        *earlier, (_, last_ms) = self._offsets
        steps = [(moment_ms < number(until), number(offset)) for until, offset in earlier]
        return moment_ms + (case(*steps, else_=number(last_ms)) if steps else number(last_ms))

    def slices(
        self, from_ms: int, to_ms: int, hours: Hours = (), step_ms: int = DAY_MS
    ) -> Iterator[tuple[int, int, int]]:
        """The parts of a period that lie within `hours`, cut at every local multiple of `step_ms`.

        Each is a start, an end and the local time of the start.
        """
        for until_ms, offset_ms in self._offsets:
            while from_ms < min(until_ms, to_ms):
                local_ms = from_ms + offset_ms
                end_ms = min(until_ms, to_ms, from_ms + step_ms - local_ms % step_ms)
                midnight_ms = from_ms - local_ms % DAY_MS
                for first_ms, last_ms in hours or _WHOLE_DAY:
                    span = max(from_ms, midnight_ms + first_ms), min(end_ms, midnight_ms + last_ms)
                    if span[0] < span[1]:
                        yield *span, span[0] + offset_ms
                from_ms = end_ms


def number(value: int) -> ColumnElement[int]:
    """Written into the statement, so that PostgreSQL sees one expression in SELECT and GROUP BY."""
    return literal_column(f"({value:d})", BigInteger)


def date_of(day_number: int) -> date:
    return date(1970, 1, 1) + timedelta(days=day_number)


def parse_hours(texts: Sequence[str]) -> Hours:
    """Reads spans such as "06:00-10:00". One that ends before it starts runs over midnight."""
    spans = []
    for text in texts:
        found = _SPAN.fullmatch(text) if isinstance(text, str) else None
        a, b, c, d = (int(each or 0) for each in found.groups()) if found else (0, 0, 0, 0)
        first_ms, last_ms = (a * 60 + b) * 60_000, (c * 60 + d) * 60_000
        if first_ms == last_ms or first_ms >= DAY_MS or last_ms > DAY_MS:
            raise InvalidArgumentError(
                f"hours must be two different times of day, as in 06:00-10:00, "
                f"not {str(text)[:80]!r}."
            )
        spans += [(first_ms, last_ms)] if first_ms < last_ms else [(first_ms, DAY_MS), (0, last_ms)]
    merged: list[tuple[int, int]] = []
    for first_ms, last_ms in sorted(spans):
        if merged and first_ms <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(last_ms, merged[-1][1])
        else:
            merged.append((first_ms, last_ms))
    return merged


def _offset_ms(zone: tzinfo, moment_ms: int) -> int:
    offset = datetime.fromtimestamp(moment_ms // 1000, zone).utcoffset() or timedelta()
    return offset // timedelta(milliseconds=1)


def _change_after(zone: tzinfo, day_ms: int) -> int:
    """The moment at which the clocks change in the 24 hours from `day_ms`."""
    old_ms, moments = _offset_ms(zone, day_ms), range(day_ms, day_ms + DAY_MS + 1)
    return moments[bisect_left(moments, True, key=lambda at: _offset_ms(zone, at) != old_ms)]
