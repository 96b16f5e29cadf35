"""Finished plays. A play's id is its stream, its start and its track, so a retry repeats it."""

import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import ColumnElement, Connection, and_, literal, select, tuple_, update

from fingerprint.errors import InvalidArgumentError
from fingerprint.results import Match
from tasks.moments import DAY_MS, parse_moment, to_ms, to_text, zone_named
from tasks.monitoring.errors import PlayNotFoundError
from tasks.monitoring.history.arguments import check_id, check_limit
from tasks.monitoring.history.database import Database, insert_into
from tasks.monitoring.history.outbox import add_event
from tasks.monitoring.history.schema import labels, plays
from tasks.monitoring.history.streams import stream_row
from tasks.monitoring.history.tallies import ANY, add_counts, among, count_plays

_ID = re.compile(r"([0-9]{1,18})-([0-9]{1,18})-([0-9]{1,18})")
_END_OF_TIME_MS = 32 * DAY_MS * 100_000
_GROWING = ("reference_end", "tempo_scale", "pitch_scale", "score", "engine")
_LABELLED = select(plays, labels.c.name, labels.c.metadata).join(
    labels, labels.c.id == plays.c.label_id
)


def add_plays(connection: Connection, stream_id: int, matches: Sequence[Match]) -> None:
    """Stores plays, whose times are seconds since 1970, each with its `play.finished` event."""
    added = []
    named = {_label_id(match): match for match in matches}
    for label_id, match in sorted(named.items()):
        label = insert_into(connection, labels).values(
            id=label_id, name=match.name, metadata=match.metadata
        )
        connection.execute(label.on_conflict_do_nothing())
    for match in sorted(matches, key=lambda match: match.query_end):
        row: dict[str, Any] = _growing_part(match) | {
            "stream_id": stream_id,
            "started_ms": to_ms(match.query_start),
            "file_id": match.file_id,
            "label_id": _label_id(match),
            "position": match.position,
        }
        new = insert_into(connection, plays).values(row).on_conflict_do_nothing()
        if connection.execute(new.returning(plays.c.file_id)).first():
            added.append((match.file_id, row["started_ms"]))
            data = _play_json(row | {"name": match.name, "metadata": match.metadata})
            add_event(connection, "play.finished", data["id"], data)
    add_counts(connection, stream_id, added)


def extend_play(connection: Connection, stream_id: int, started_ms: int, match: Match) -> None:
    """A play that was stored when its stream fell quiet has gone on. It gets no second event."""
    stored = update(plays).where(_is_play(stream_id, started_ms, match.file_id))
    connection.execute(stored.values(_growing_part(match)))


def get_play(database: Database, play_id: str) -> dict[str, Any]:
    with database.reading() as connection:
        return _play_json(play_row(connection, play_id))


def play_row(connection: Connection, play_id: str) -> Mapping[Any, Any]:
    key = _ID.fullmatch(play_id)
    row = key and connection.execute(_LABELLED.where(_is_play(*map(int, key.groups())))).first()
    if not row:
        raise PlayNotFoundError(f"There is no play {play_id[:80]!r}.")
    return row._mapping


def list_plays(
    database: Database,
    *,
    stream_id: int | None = None,
    file_id: int | None = None,
    start: str | None = None,
    end: str | None = None,
    timezone: str = "UTC",
    after: str | None = None,
    limit: int = 100,
    newest_first: bool = True,
) -> dict[str, Any]:
    """A page of the plays that start from `start` up to, but not at, `end`.

    The answer's `next` is the `after` for the next page, or None on the last.
    """
    check_id("file_id", file_id)
    check_limit(limit)
    zone = zone_named(timezone)
    from_ms = parse_moment(start, zone) if start else 0
    to_ms = parse_moment(end, zone) if end else _END_OF_TIME_MS
    wanted = stream_id or ANY, file_id or ANY
    order = plays.c.started_ms, plays.c.stream_id, plays.c.file_id
    conditions = among(*wanted, from_ms, to_ms)
    if after is not None:
        if not (key := _ID.fullmatch(after)):
            raise InvalidArgumentError("after must be the `next` of the page before.")
        stream, started_ms, track = map(int, key.groups())
        last = tuple_(
            *(literal(each, plays.c.started_ms.type) for each in (started_ms, stream, track))
        )
        # The period is narrowed too, since that is what an index can be entered by.
        rest = (
            (from_ms, min(to_ms, started_ms + 1))
            if newest_first
            else (max(from_ms, started_ms), to_ms)
        )
        conditions = [
            *among(*wanted, *rest),
            tuple_(*order) < last if newest_first else tuple_(*order) > last,
        ]
    page = _LABELLED.where(*conditions).limit(limit + 1)
    page = page.order_by(*(column.desc() if newest_first else column for column in order))
    with database.reading() as connection:
        if stream_id is not None:
            stream_row(connection, stream_id)
        found = [_play_json(row) for row in connection.execute(page).mappings()]
        total = count_plays(connection, *wanted, from_ms, to_ms)
    following = found[limit - 1]["id"] if len(found) > limit else None
    return {"plays": found[:limit], "total": total, "next": following}


def _is_play(stream_id: int, started_ms: int, file_id: int) -> ColumnElement[bool]:
    return and_(
        plays.c.stream_id == stream_id, plays.c.started_ms == started_ms, plays.c.file_id == file_id
    )


def _growing_part(match: Match) -> dict[str, Any]:
    return {"ended_ms": to_ms(match.query_end)} | {name: getattr(match, name) for name in _GROWING}


def _label_id(match: Match) -> int:
    text = json.dumps([match.name, match.metadata], sort_keys=True)
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), signed=True)


def _play_json(row: Mapping[Any, Any]) -> dict[str, Any]:
    """A match, whose query is the play's own audio."""
    return {
        "id": f"{row['stream_id']}-{row['started_ms']}-{row['file_id']}",
        "stream_id": row["stream_id"],
        "started_at": to_text(row["started_ms"]),
        "ended_at": to_text(row["ended_ms"]),
        **{name: row[name] for name in ("file_id", "name", "metadata", "position", *_GROWING)},
        "query_start": 0.0,
        "query_end": (row["ended_ms"] - row["started_ms"]) / 1000,
    }
