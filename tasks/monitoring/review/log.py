"""Reads the record of decisions: who changed which plays, when, and from what."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from sqlalchemy import Row, select

from tasks.moments import to_text
from tasks.monitoring.history.arguments import check_id, check_limit
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.keys import Caller
from tasks.monitoring.history.plays import no_such_play, play_row
from tasks.monitoring.history.schema import decided_plays, decisions, plays

_AS_STORED = ("status", "file_id", "tied_with", "note")
_MOMENTS = {"started_ms": "started_at", "ended_ms": "ended_at"}


def list_decisions(
    database: Database,
    by: Caller,
    *,
    play_id: str | None = None,
    after: int | None = None,
    limit: int = 100,
) -> dict[str, Any]:
    """A page of decisions, newest first. With a `play_id`, each shows only that play."""
    check_id("after", after)
    check_limit(limit)
    chosen = select(decided_plays)
    if by.is_bound:
        chosen = chosen.join(plays, plays.c.id == decided_plays.c.play_id)
        chosen = chosen.where(plays.c.collection.in_(by.collections))
    if after:
        chosen = chosen.where(decided_plays.c.decision_id < after)
    number, changes = decided_plays.c.decision_id, defaultdict(list)
    with database.reading() as connection:
        if play_id is not None:
            if not by.sees(play_row(connection, play_id)["collection"]):
                raise no_such_play(play_id)
            chosen = chosen.where(decided_plays.c.play_id == play_id)
        newest = chosen.with_only_columns(number).distinct().order_by(number.desc())
        ids = connection.scalars(newest.limit(limit + 1)).all()
        shown = chosen.where(number.in_(ids[:limit])).order_by(decided_plays.c.play_id)
        for each in connection.execute(shown):
            change = {"old": public_fields(each.old), "new": public_fields(each.new)}
            changes[each.decision_id].append({"play_id": each.play_id, **change})
        page = select(decisions).where(decisions.c.id.in_(ids[:limit]))
        rows = connection.execute(page.order_by(decisions.c.id.desc())).all()
    return {
        "decisions": [_decision_json(row) | {"changes": changes[row.id]} for row in rows],
        "next": ids[limit - 1] if len(ids) > limit else None,
    }


def public_fields(columns: Mapping[str, Any] | None) -> dict[str, Any] | None:
    """The columns of a play that a person can decide, under the names of the play's JSON."""
    if columns is None:
        return None
    moments = {name: to_text(columns[key]) for key, name in _MOMENTS.items() if key in columns}
    return {name: columns[name] for name in _AS_STORED if name in columns} | moments


def _decision_json(row: Row[Any]) -> dict[str, Any]:
    return {
        "id": row.id,
        "made_by": row.made_by,
        "made_at": to_text(row.made_ms),
        "undone_by": row.undone_by,
        "undone_at": row.undone_ms and to_text(row.undone_ms),
    }
