"""Which plays a page or a report is about."""

import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from typing import TYPE_CHECKING, Any, Self

from sqlalchemy import ColumnElement, Connection, bindparam, func, or_, select

from fingerprint.errors import InvalidArgumentError, LimitError
from fingerprint.search.formats.cells import as_text
from tasks.moments import DAY_MS
from tasks.monitoring.history.arguments import check_id, check_text
from tasks.monitoring.history.labels import present_labels
from tasks.monitoring.history.local_time import Hours, LocalTime, number, parse_hours
from tasks.monitoring.history.schema import plays, tracks
from tasks.monitoring.history.streams import stream_row

if TYPE_CHECKING:
    from fingerprint import Catalog

STATUSES = ("detected", "uncertain", "confirmed", "rejected")
COUNTED = ("detected", "confirmed")
"""The statuses of the plays that reports count."""

MOST_VALUES = 1000
MOST_HOURS = 48
END_OF_TIME_MS = 32 * DAY_MS * 100_000

Ids = int | Sequence[int] | None
Names = str | Sequence[str] | None

# An empty filter takes every track, so this ID stands in when no track has the metadata.
_NO_TRACK = -1
_AT_ONCE = 5000


@dataclass(frozen=True)
class Selection:
    """The plays that start in a period. A filter takes any of its values, and an empty one all."""

    stream_ids: tuple[int, ...] = ()
    file_ids: tuple[int, ...] = ()
    collections: tuple[str, ...] = ()
    statuses: tuple[str, ...] = ()
    from_ms: int = 0
    to_ms: int = END_OF_TIME_MS
    hours: Hours = ()
    in_hours: ColumnElement[bool] | None = field(default=None, compare=False)

    def between(self, from_ms: int, to_ms: int) -> Self:
        return replace(self, from_ms=from_ms, to_ms=to_ms)

    def conditions(self) -> list[ColumnElement[bool]]:
        ids = [(plays.c.stream_id, self.stream_ids), (plays.c.file_id, self.file_ids)]
        names = [(plays.c.collection, self.collections), (plays.c.status, self.statuses)]
        return [
            plays.c.started_ms >= self.from_ms,
            plays.c.started_ms < self.to_ms,
            *(is_among(column, values) for column, values in ids if values),
            *(column.in_(values) for column, values in names if values),
            *([] if self.in_hours is None else [self.in_hours]),
        ]


def is_among(column: ColumnElement[Any], ids: Sequence[int]) -> ColumnElement[bool]:
    """The IDs are written into the statement, since they may outnumber what a database can bind."""
    return column.in_(bindparam(None, list(ids), column.type, expanding=True, literal_execute=True))


def selection_of(
    connection: Connection,
    catalog: "Catalog | None",
    zone: tzinfo,
    span: tuple[int, int],
    *,
    stream_id: Ids = None,
    file_id: Ids = None,
    collection: Names = None,
    status: Names = None,
    metadata: Names = None,
    hours: Names = None,
) -> Selection:
    """Checks a user's filters, each of which is one value or several.

    `metadata` is written "key:value", and is compared with what the `catalog` has now. `hours` are
    times of day in the `zone`, written "06:00-10:00".
    """
    selection = Selection(
        _values(stream_id), _values(file_id), _values(collection), _values(status), *span
    )
    for each in selection.file_ids:
        check_id("file_id", each)
    for name in selection.collections:
        check_text("A collection's name", name)
    for name in selection.statuses:
        check_status(name)
    for each in selection.stream_ids:
        stream_row(connection, each)
    if wanted := _wanted_metadata(_values(metadata)):
        found = _tracks_with(connection, catalog, wanted, selection.file_ids)
        selection = replace(selection, file_ids=tuple(found) or (_NO_TRACK,))
    if spans := parse_hours(_values(hours, MOST_HOURS)):
        in_hours = _in_hours(connection, zone, span, spans)
        selection = replace(selection, hours=spans, in_hours=in_hours)
    return selection


def check_status(status: object) -> None:
    if status not in STATUSES:
        raise InvalidArgumentError(f"status must be one of {', '.join(STATUSES)}, not {status!r}.")


def _values(given: Any, most: int = MOST_VALUES) -> tuple[Any, ...]:
    if given is None:
        return ()
    values = tuple(dict.fromkeys(given)) if isinstance(given, list | tuple) else (given,)
    if len(values) > most:
        raise LimitError(f"This filter may have {most:,} values.")
    return values


def _wanted_metadata(filters: Sequence[str]) -> dict[str, set[str]]:
    wanted = defaultdict(set)
    for text in filters:
        key, colon, value = check_text("A filter on metadata", text).partition(":")
        if not (colon and key.strip()):
            raise InvalidArgumentError(
                f"metadata must be a key and a value, as in label:Island, not {text[:80]!r}."
            )
        wanted[key.strip()].add(_folded(value))
    return wanted


def _tracks_with(
    connection: Connection,
    catalog: "Catalog | None",
    wanted: Mapping[str, set[str]],
    among: Sequence[int],
) -> list[int]:
    """A track needs one of the values of every key. An empty value finds tracks that lack a key."""

    def has(metadata: Mapping[str, Any], key: str) -> bool:
        value = metadata.get(key)
        values = (value or [None]) if isinstance(value, list) else [value]
        return any(_folded(as_text(each)) in wanted[key] for each in values)

    aired = among or connection.scalars(select(tracks.c.file_id)).all()
    return [
        file_id
        for at in range(0, len(aired), _AT_ONCE)
        for file_id, label in present_labels(connection, catalog, aired[at : at + _AT_ONCE]).items()
        if all(has(label.metadata, key) for key in wanted)
    ]


def _folded(text: str) -> str:
    return unicodedata.normalize("NFC", text.strip().casefold())


def _in_hours(
    connection: Connection, zone: tzinfo, span: tuple[int, int], hours: Hours
) -> ColumnElement[bool]:
    # A period may be open at both ends, and only the changes of the clocks among plays matter.
    first_ms, last_ms = (
        connection.scalar(select(end(plays.c.started_ms))) or 0 for end in (func.min, func.max)
    )
    from_ms = min(max(span[0], first_ms), last_ms)
    local = LocalTime(zone, from_ms, max(from_ms, min(span[1], last_ms)))
    time_ms = local.of(plays.c.started_ms) % number(DAY_MS)
    return or_(*(time_ms.between(number(first), number(last - 1)) for first, last in hours))
