"""Adds the plays that rescans and recordings find, without doubling one or overruling a person."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from sqlalchemy import Connection, Table, bindparam, select

from fingerprint.parameters import DEFAULTS
from fingerprint.results import Match
from fingerprint.search.continuity import Extent, goes_on, with_stretches
from tasks.moments import DAY_MS, to_ms
from tasks.monitoring.history.editing import PlayEditor, editing
from tasks.monitoring.history.labels import store_labels
from tasks.monitoring.history.periods import outages_between
from tasks.monitoring.history.rows import (
    PlayRow,
    columns_of,
    label_of,
    match_of,
    play_id_of,
    tracks_of,
)
from tasks.monitoring.history.schema import decided_plays, decisions, plays
from tasks.monitoring.history.streams import stream_row

LONGEST_PLAY_MS = DAY_MS

_RULE = DEFAULTS.continuity
_REACH_MS = to_ms(max(_RULE.longest_absence_s, _RULE.longest_gap_s) + _RULE.slack_s)
_TIMES = ("started_ms", "ended_ms", "heard_ms", "stretches", "position", "reference_end")


def _touching(table: Table) -> Any:
    return select(table).where(
        table.c.stream_id == bindparam("stream_id"),
        table.c.started_ms > bindparam("earliest_ms"),
        table.c.started_ms < bindparam("to_ms"),
        table.c.ended_ms > bindparam("from_ms"),
    )


_PLAYS = _touching(plays)
_DECIDED = (
    _touching(decided_plays)
    .join(decisions, decisions.c.id == decided_plays.c.decision_id)
    .where(decisions.c.undone_ms.is_(None))
)


def add_found_plays(
    connection: Connection,
    stream_id: int,
    matches: Sequence[Match],
    origin: str,
    outranked: Sequence[Match] = (),
) -> int:
    """Returns how many plays are new. Call it once in a transaction. It is safe to repeat.

    The matches' times are seconds since 1970, and `origin` is "rescan" or "recording". The tracks
    of a tie become one play. A play that the history has is made longer if a match goes on past
    it. Plays of the `outranked` matches are withdrawn. None of this touches what a person decided.
    """
    stream_row(connection, stream_id, lock=True)
    store_labels(connection, [(e.file_id, to_ms(e.query_end), label_of(e)) for e in matches])
    with editing(connection) as editor:
        for match in outranked:
            for row in plays_touching(connection, stream_id, *_span(match)):
                is_it = row["file_id"] == match.file_id and are_one_airing(row, *_span(match))
                if is_it and _is_untouched(row):
                    editor.withdraw(row)
        added = 0
        for match in sorted(matches, key=lambda each: (each.query_start, each.file_id)):
            if not join_known_airing(connection, editor, stream_id, match):
                first_ms, last_ms = _span(match)
                missed = outages_between(connection, stream_id, first_ms, last_ms)
                own = {"id": play_id_of(stream_id, match), "stream_id": stream_id, "origin": origin}
                added += editor.add(own | columns_of(match, first_ms, missed))
    return added


def join_known_airing(
    connection: Connection, editor: PlayEditor, stream_id: int, match: Match, is_live: bool = False
) -> bool:
    """Says whether the history knows the match's airing, and adds to its play what is new.

    A live match was already compared with the other live plays, so it is not joined to those.
    """
    (first_ms, last_ms), tracks = _span(match), set(tracks_of(match.file_id, match.tied_with))
    near = [
        row
        for row in plays_touching(connection, stream_id, first_ms - _REACH_MS, last_ms + _REACH_MS)
        if tracks.intersection(tracks_of(row["file_id"], row["tied_with"]))
        and (not is_live or row["origin"] != "live" or row["is_decided"])
    ]
    same = [row for row in near if are_one_airing(row, first_ms, last_ms)]
    if any(row["is_decided"] or row["file_id"] != match.file_id for row in same):
        return True
    if not same and _was_decided(connection, stream_id, first_ms, last_ms, tracks):
        return True
    own = [row for row in near if row["file_id"] == match.file_id]
    parts = [row for row in own if row in same or _is_continued(row, match)]
    # The continuation of a decided play neither changes that play nor counts as another.
    if parts and not any(row["is_decided"] for row in parts):
        _lengthen(connection, editor, parts, match)
    return bool(parts)


def plays_touching(
    connection: Connection, stream_id: int, from_ms: int, to_ms: int
) -> list[PlayRow]:
    rows = connection.execute(_PLAYS, _place(stream_id, from_ms, to_ms)).mappings()
    return sorted(map(dict, rows), key=lambda row: row["started_ms"])


def are_one_airing(row: Mapping[Any, Any], first_ms: int, last_ms: int) -> bool:
    """Two airings in a row may overlap a little, so most of the shorter must lie in the other."""
    shared_ms = min(row["ended_ms"], last_ms) - max(row["started_ms"], first_ms)
    return bool(2 * shared_ms > min(row["ended_ms"] - row["started_ms"], last_ms - first_ms))


def _span(match: Match) -> tuple[int, int]:
    return to_ms(match.query_start), to_ms(match.query_end)


def _place(stream_id: int, from_ms: int, to_ms: int) -> dict[str, int]:
    earliest_ms = from_ms - LONGEST_PLAY_MS
    return {"stream_id": stream_id, "earliest_ms": earliest_ms, "from_ms": from_ms, "to_ms": to_ms}


def _is_untouched(row: PlayRow) -> bool:
    return not row["is_decided"] and row["note"] is None


def _was_decided(
    connection: Connection, stream_id: int, first_ms: int, last_ms: int, tracks: set[int]
) -> bool:
    """Whether a person has given this airing another track or other times."""
    rows = connection.execute(_DECIDED, _place(stream_id, first_ms, last_ms)).mappings()
    return any(
        tracks.intersection(row["file_ids"]) and are_one_airing(row, first_ms, last_ms)
        for row in rows
    )


def _is_continued(row: PlayRow, match: Match) -> bool:
    stored = match_of(row)
    earlier, later = sorted((stored, match), key=lambda each: each.query_start)
    return goes_on(Extent.of(earlier), Extent.of(later))


def _lengthen(
    connection: Connection, editor: PlayEditor, parts: list[PlayRow], match: Match
) -> None:
    """The first of the parts becomes the whole play, and the others are withdrawn."""
    kept, *rest = parts
    if not all(map(_is_untouched, rest)):
        return
    matches = [*map(match_of, parts), match]
    first = min(matches, key=lambda each: each.query_start)
    last = max(matches, key=lambda each: each.query_end)
    whole = replace(first, query_end=last.query_end, reference_end=last.reference_end)
    whole = with_stretches(whole, (stretch for each in matches for stretch in each.stretches))
    first_ms, last_ms = _span(whole)
    missed = outages_between(connection, kept["stream_id"], first_ms, last_ms)
    columns = columns_of(whole, first_ms, missed)
    # Two scans of one play disagree a little about its ends, which is no reason to change it.
    is_longer = rest or columns["heard_ms"] - kept["heard_ms"] > to_ms(2 * _RULE.edge_s)
    if is_longer and editor.revise(kept, {name: columns[name] for name in _TIMES}):
        for row in rest:
            editor.withdraw(row)
