"""Stores what the scans of a live stream have found as plays."""

from collections.abc import Mapping

from sqlalchemy import Connection, select

from fingerprint.results import Match
from tasks.moments import to_ms
from tasks.monitoring.history.editing import editing
from tasks.monitoring.history.found import join_known_airing
from tasks.monitoring.history.labels import store_labels
from tasks.monitoring.history.periods import outages_between
from tasks.monitoring.history.rows import columns_of, label_of
from tasks.monitoring.history.schema import plays


def store_plays(connection: Connection, stream_id: int, matches: Mapping[str, Match]) -> None:
    """Adds or revises the plays of these ids. The matches' times are seconds since 1970."""
    if not matches:
        return
    seen = [(each.file_id, to_ms(each.query_end), label_of(each)) for each in matches.values()]
    store_labels(connection, seen)
    first_ms = min(to_ms(each.query_start) for each in matches.values())
    missed = outages_between(connection, stream_id, first_ms, max(each[1] for each in seen))
    known = select(plays).where(plays.c.id.in_(matches)).with_for_update()
    stored = {row["id"]: dict(row) for row in connection.execute(known).mappings()}
    with editing(connection) as editor:
        for play_id, match in sorted(matches.items(), key=lambda each: each[1].query_end):
            if old := stored.get(play_id):
                if not old["is_decided"]:
                    editor.revise(old, columns_of(match, old["started_ms"], missed))
            elif not join_known_airing(connection, editor, stream_id, match, is_live=True):
                own = {"id": play_id, "stream_id": stream_id, "origin": "live"}
                editor.add(own | columns_of(match, to_ms(match.query_start), missed))


def doubt_plays_after(connection: Connection, stream_id: int, at_ms: int) -> None:
    """Makes plays uncertain that were dated ahead of the clock, since other audio aired then."""
    ahead = select(plays).where(
        plays.c.stream_id == stream_id,
        plays.c.started_ms >= at_ms,
        plays.c.status == "detected",
        ~plays.c.is_decided,
    )
    with editing(connection) as editor:
        for row in connection.execute(ahead.with_for_update()).mappings().all():
            editor.revise(dict(row), {"status": "uncertain"})
