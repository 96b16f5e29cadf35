"""Which plays a page or a report is about."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from sqlalchemy import ColumnElement

from fingerprint.catalog.collection import check_collections
from fingerprint.errors import InvalidArgumentError, LimitError
from tasks.moments import DAY_MS
from tasks.monitoring.history.arguments import check_id
from tasks.monitoring.history.schema import plays

STATUSES = ("detected", "uncertain", "confirmed", "rejected")
COUNTED = ("detected", "confirmed")
"""The statuses of the plays that reports count."""

MOST_VALUES = 1000
END_OF_TIME_MS = 32 * DAY_MS * 100_000

Ids = int | Sequence[int] | None
Names = str | Sequence[str] | None


@dataclass(frozen=True)
class Selection:
    """The plays that start in a period. A filter takes any of its values, and an empty one all."""

    stream_ids: tuple[int, ...] = ()
    file_ids: tuple[int, ...] = ()
    collections: tuple[str, ...] = ()
    statuses: tuple[str, ...] = ()
    from_ms: int = 0
    to_ms: int = END_OF_TIME_MS

    def between(self, from_ms: int, to_ms: int) -> Self:
        return replace(self, from_ms=from_ms, to_ms=to_ms)

    def conditions(self) -> list[ColumnElement[bool]]:
        filters: list[tuple[Any, tuple[Any, ...]]] = [
            (plays.c.stream_id, self.stream_ids),
            (plays.c.file_id, self.file_ids),
            (plays.c.collection, self.collections),
            (plays.c.status, self.statuses),
        ]
        chosen = [column.in_(values) for column, values in filters if values]
        return [plays.c.started_ms >= self.from_ms, plays.c.started_ms < self.to_ms, *chosen]


def selection_of(
    stream_id: Ids = None, file_id: Ids = None, collection: Names = None, status: Names = None
) -> Selection:
    """Checks a user's filters, each of which is one value or several."""
    selection = Selection(
        _values(stream_id), _values(file_id), check_collections(collection), _values(status)
    )
    for each in selection.file_ids:
        check_id("file_id", each)
    if unknown := [each for each in selection.statuses if each not in STATUSES]:
        raise InvalidArgumentError(
            f"status must be one of {', '.join(STATUSES)}, not {unknown[0]!r}."
        )
    return selection


def _values(given: Any) -> tuple[Any, ...]:
    if given is None:
        return ()
    values = tuple(dict.fromkeys(given)) if isinstance(given, list | tuple) else (given,)
    if len(values) > MOST_VALUES:
        raise LimitError(f"A filter may have {MOST_VALUES:,} values.")
    return values
