"""Reads finished plays, one at a time or in pages."""

import re
from collections.abc import Mapping
from datetime import tzinfo
from typing import TYPE_CHECKING, Any

from sqlalchemy import Connection, literal, select, tuple_

from fingerprint.errors import InvalidArgumentError
from tasks.moments import parse_moment, to_text, zone_named
from tasks.monitoring.errors import PlayNotFoundError
from tasks.monitoring.history.arguments import check_limit
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.rows import share_of, stretches_of
from tasks.monitoring.history.schema import labels, plays
from tasks.monitoring.history.selection import END_OF_TIME_MS, Selection, selection_of
from tasks.monitoring.history.tallies import count_plays

if TYPE_CHECKING:
    from fingerprint import Catalog

LABELLED = select(plays, labels.c.name, labels.c.metadata).join(
    labels, labels.c.id == plays.c.label_id
)

# A stream, a start and a track: the form of a play's id, and of its place in the order of pages.
_KEY = re.compile(r"([0-9]{1,18})-([0-9]{1,18})-([0-9]{1,18})")
# The id of a play that a person added ends in the number of that decision.
_ID = re.compile(_KEY.pattern + r"(-[0-9]{1,18})?")
ORDER = plays.c.started_ms, plays.c.stream_id, plays.c.file_id
_AS_STORED = (
    *("file_id", "name", "metadata", "collection", "status", "revision", "position"),
    *("reference_end", "tempo_scale", "pitch_scale", "score", "engine", "track_duration"),
    *("origin", "note"),
)


def get_play(database: Database, play_id: str) -> dict[str, Any]:
    with database.reading() as connection:
        return play_json(play_row(connection, play_id))


def play_row(connection: Connection, play_id: str) -> Mapping[Any, Any]:
    chosen = LABELLED.where(plays.c.id == play_id)
    if is_play_id(play_id) and (row := connection.execute(chosen).mappings().first()):
        return row
    raise no_such_play(play_id)


def is_play_id(text: str) -> bool:
    return bool(_ID.fullmatch(text))


def no_such_play(play_id: str) -> PlayNotFoundError:
    return PlayNotFoundError(f"There is no play {play_id[:80]!r}.")


def open_period(start: str | None, end: str | None, zone: tzinfo) -> tuple[int, int]:
    return (
        parse_moment(start, zone) if start else 0,
        parse_moment(end, zone) if end else END_OF_TIME_MS,
    )


def list_plays(
    database: Database,
    *,
    start: str | None = None,
    end: str | None = None,
    timezone: str = "UTC",
    after: str | None = None,
    limit: int = 100,
    newest_first: bool = True,
    catalog: "Catalog | None" = None,
    **filters: Any,
) -> dict[str, Any]:
    """A page of the plays that start from `start` up to, but not at, `end`.

    The `filters` are those of `selection_of`. The answer's `next` is the `after` for the next
    page, or None on the last.
    """
    check_limit(limit)
    zone = zone_named(timezone)
    span = open_period(start, end, zone)
    with database.reading() as connection:
        selection = selection_of(connection, catalog, zone, span, **filters)
        page = LABELLED.where(*_following(selection, after, newest_first)).limit(limit + 1)
        page = page.order_by(*(column.desc() if newest_first else column for column in ORDER))
        rows = connection.execute(page).mappings().all()
        total = count_plays(connection, selection)
    has_more = len(rows) > limit
    following = "{stream_id}-{started_ms}-{file_id}".format(**rows[limit - 1]) if has_more else None
    return {"plays": [play_json(row) for row in rows[:limit]], "total": total, "next": following}


def _following(selection: Selection, after: str | None, newest_first: bool) -> list[Any]:
    if after is None:
        return selection.conditions()
    if not (key := _KEY.fullmatch(after)):
        raise InvalidArgumentError("after must be the `next` of the page before.")
    stream, started_ms, track = map(int, key.groups())
    last = tuple_(*(literal(each, ORDER[0].type) for each in (started_ms, stream, track)))
    # The period is narrowed too, because the database can seek to that in an index.
    if newest_first:
        rest = selection.between(selection.from_ms, min(selection.to_ms, started_ms + 1))
        return [*rest.conditions(), tuple_(*ORDER) < last]
    rest = selection.between(max(selection.from_ms, started_ms), selection.to_ms)
    return [*rest.conditions(), tuple_(*ORDER) > last]


def play_json(row: Mapping[Any, Any]) -> dict[str, Any]:
    """A play has the fields of a match, whose query is the play's own audio."""
    started_ms = row["started_ms"]
    return {
        "id": row["id"],
        "stream_id": row["stream_id"],
        "started_at": to_text(started_ms),
        "ended_at": to_text(row["ended_ms"]),
        **{name: row[name] for name in _AS_STORED},
        "query_start": 0.0,
        "query_end": (row["ended_ms"] - started_ms) / 1000,
        "heard_s": row["heard_ms"] / 1000,
        "stretches": [
            {
                "query_start": (first_ms - started_ms) / 1000,
                "query_end": (last_ms - started_ms) / 1000,
                "position": position,
            }
            for first_ms, last_ms, position in stretches_of(row)
        ],
        "share": share_of(row),
        "tied_with": row["tied_with"] or [],
        "uncertain": row["status"] == "uncertain",
    }
