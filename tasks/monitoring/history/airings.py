"""Stores what scans have found as plays, each with its event and its tallies."""

from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, select, update

from fingerprint.results import Match
from tasks.moments import to_ms
from tasks.monitoring.history.database import insert_into
from tasks.monitoring.history.labels import Label, store_labels
from tasks.monitoring.history.marks import Period
from tasks.monitoring.history.outbox import add_event
from tasks.monitoring.history.periods import outages_between, uncovered
from tasks.monitoring.history.plays import LABELLED, play_json
from tasks.monitoring.history.schema import plays
from tasks.monitoring.history.tallies import add_counts

_COPIED = (
    *("file_id", "collection", "position", "reference_end"),
    *("tempo_scale", "pitch_scale", "score", "engine"),
)
# A person has decided on a play of any other status, and no scan overrules that.
_UNDECIDED = ("detected", "uncertain")

_Row = dict[str, Any]


def play_id_of(stream_id: int, match: Match) -> str:
    """A retry gives the same id again. A play keeps its id when its start or track is corrected."""
    return f"{stream_id}-{to_ms(match.query_start)}-{match.file_id}"


def store_plays(connection: Connection, stream_id: int, matches: Mapping[str, Match]) -> None:
    """Adds or revises the plays of these ids. The matches' times are seconds since 1970."""
    if not matches:
        return
    seen = [(each.file_id, to_ms(each.query_end), _label(each)) for each in matches.values()]
    store_labels(connection, seen)
    first_ms = min(to_ms(each.query_start) for each in matches.values())
    missed = outages_between(connection, stream_id, first_ms, max(each[1] for each in seen))
    known = select(plays).where(plays.c.id.in_(matches)).with_for_update()
    stored = {row["id"]: dict(row) for row in connection.execute(known).mappings()}
    added, removed = [], []
    for play_id, match in sorted(matches.items(), key=lambda each: each[1].query_end):
        old = stored.get(play_id)
        started_ms = old["started_ms"] if old else to_ms(match.query_start)
        row = {"id": play_id, "stream_id": stream_id} | _columns(match, started_ms, missed)
        if old is None:
            if _add(connection, row, _label(match)):
                added.append(row)
        elif old["status"] in _UNDECIDED and old | row != old:
            _revise(connection, old, row)
            added.append(row)
            removed.append(old)
    add_counts(connection, added, removed)


def doubt_plays_after(connection: Connection, stream_id: int, at_ms: int) -> None:
    """Makes plays uncertain that were dated ahead of the clock, since other audio aired then."""
    ahead = select(plays).where(
        plays.c.stream_id == stream_id, plays.c.started_ms >= at_ms, plays.c.status == "detected"
    )
    rows = [dict(row) for row in connection.execute(ahead.with_for_update()).mappings()]
    doubt = {"status": "uncertain"}
    for row in rows:
        _revise(connection, row, doubt)
    add_counts(connection, [row | doubt for row in rows], rows)


def _add(connection: Connection, row: _Row, label: Label) -> bool:
    row = row | {"revision": 1}
    new = insert_into(connection, plays).on_conflict_do_nothing().returning(plays.c.id)
    if is_new := bool(connection.execute(new, row).first()):
        add_event(connection, "play.finished", row["id"], play_json(row | label._asdict()))
    return is_new


def _revise(connection: Connection, old: _Row, changes: _Row) -> None:
    is_it, revision = plays.c.id == old["id"], old["revision"] + 1
    connection.execute(update(plays).where(is_it).values(changes | {"revision": revision}))
    data = play_json(connection.execute(LABELLED.where(is_it)).mappings().one())
    add_event(connection, "play.changed", f"{old['id']}-{revision}", data)


def _label(match: Match) -> Label:
    return Label(match.name, match.metadata)


def _columns(match: Match, started_ms: int, missed: Sequence[Period]) -> _Row:
    """No moment of an outage is airtime, even if the track played on through it."""
    ended_ms = to_ms(match.query_end)
    stretches = [
        (
            first_ms,
            last_ms,
            each.position + (first_ms / 1000 - each.query_start) * match.tempo_scale,
        )
        for each in match.stretches
        for first_ms, last_ms in uncovered(
            missed, max(started_ms, to_ms(each.query_start)), to_ms(each.query_end)
        )
    ]
    is_whole = [each[:2] for each in stretches] == [(started_ms, ended_ms)]
    relative = [[a - started_ms, b - started_ms, round(at_s, 3)] for a, b, at_s in stretches]
    return {name: getattr(match, name) for name in _COPIED} | {
        "started_ms": started_ms,
        "ended_ms": ended_ms,
        "label_id": _label(match).id,
        "status": "uncertain" if match.uncertain or match.tied_with else "detected",
        "tied_with": match.tied_with or None,
        "heard_ms": sum(last_ms - first_ms for first_ms, last_ms, _ in stretches),
        "stretches": None if is_whole else relative,
        "track_duration": match.track_duration,
    }
