"""What a row of an airplay report can stand for."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import ColumnElement, case, literal_column

from fingerprint.errors import InvalidArgumentError, LimitError
from tasks.moments import DAY_MS
from tasks.monitoring.history.arguments import check_text
from tasks.monitoring.history.local_time import HOUR_MS, date_of, number
from tasks.monitoring.history.schema import plays
from tasks.monitoring.history.survey import Survey

KEYS = {
    "track": "file_id",
    "stream": "stream_id",
    "collection": "collection",
    "month": "month",
    "day": "day",
    "hour": "hour",
}
"""Each grouping, with the field in which a row names its group."""

METADATA = "metadata."
"""Followed by a key, it names that key's value, as a grouping and as a column."""

OF_TIME = ("month", "day", "hour")
MOST_GROUPINGS = 10


def parse_groupings(by: str | Sequence[str]) -> tuple[str, ...]:
    """Reads "track,stream", or a list of the same names."""
    names = [
        check_text("by", each).strip() for each in (by.split(",") if isinstance(by, str) else by)
    ]
    for name in names or [""]:
        if name not in KEYS and not (name.startswith(METADATA) and name != METADATA):
            raise InvalidArgumentError(
                f"by takes {', '.join(KEYS)} and {METADATA}KEY, with commas between them, "
                f"not {name[:80]!r}."
            )
    if len(groupings := tuple(dict.fromkeys(names))) > MOST_GROUPINGS:
        raise LimitError(f"A report may have {MOST_GROUPINGS} groupings.")
    return groupings


def is_of_airtime(groupings: Sequence[str]) -> bool:
    """Whether rows stand only for stations and times. Such rows are listed even without plays."""
    return all(each == "stream" or each in OF_TIME for each in groupings)


def is_of_tracks(grouping: str) -> bool:
    return grouping == "track" or grouping.startswith(METADATA)


def key_in_sql(grouping: str, survey: Survey) -> ColumnElement[Any]:
    # Grouping by a column itself would tempt SQLite to walk the whole of its index.
    if grouping == "collection":
        return plays.c.collection.concat(literal_column("''"))
    if grouping not in OF_TIME:
        return plays.c[KEYS[grouping]] + number(0)
    local_ms = survey.local.of(plays.c.started_ms)
    if grouping == "hour":
        return local_ms % number(DAY_MS) // number(HOUR_MS)
    day = local_ms // number(DAY_MS)
    if grouping == "day":
        return day
    days = range(survey.span[0] // DAY_MS - 1, survey.span[1] // DAY_MS + 2)
    months = sorted({time_key("month", each * DAY_MS) for each in days}, reverse=True)
    return case(*((day >= number(first), number(first)) for first in months))


def time_key(grouping: str, local_ms: int) -> int:
    """What `key_in_sql` gives for a local time. A month is known by the number of its first day."""
    if grouping == "hour":
        return local_ms % DAY_MS // HOUR_MS
    day = local_ms // DAY_MS
    return day if grouping == "day" else day - date_of(day).day + 1


def shown(grouping: str, key: Any) -> Any:
    """A key as a row shows it."""
    if grouping not in ("month", "day"):
        return key
    first = date_of(key)
    return first.isoformat() if grouping == "day" else f"{first:%Y-%m}"
