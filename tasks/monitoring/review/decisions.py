"""Makes and undoes decisions. Each is one transaction, with its events, tallies and audit entries.

A decision locks the rows of its plays' streams first, as a scan does, so the two take turns.
"""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from sqlalchemy import Connection, insert, select, update

from fingerprint.errors import InvalidArgumentError, LimitError
from tasks.moments import now_ms
from tasks.monitoring.errors import DecisionNotFoundError, PlayConflictError
from tasks.monitoring.history.arguments import is_id
from tasks.monitoring.history.audit import Change, add_change
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.editing import PlayEditor, editing
from tasks.monitoring.history.found import are_one_airing, plays_touching
from tasks.monitoring.history.keys import Caller
from tasks.monitoring.history.labels import Label, store_labels
from tasks.monitoring.history.plays import LABELLED, is_play_id, no_such_play, play_json
from tasks.monitoring.history.rows import PlayRow, tracks_of
from tasks.monitoring.history.schema import decided_plays, decisions, plays
from tasks.monitoring.history.streams import stream_row
from tasks.monitoring.review.corrections import Correction
from tasks.monitoring.review.log import public_fields

if TYPE_CHECKING:
    from fingerprint import Catalog

MOST_PLAYS = 1000

_PLACE = {"file_id", "started_ms", "ended_ms"}

Outcome = dict[str, Any]
"""`decision_id`, which is None if nothing had to change, and the `plays` as they are now."""


def change_plays(
    database: Database, catalog: "Catalog", by: Caller, play_ids: Sequence[str], **changes: Any
) -> Outcome:
    """Changes all of the plays or none. The `changes` are those of `Correction.of`."""
    play_ids, correction = list(dict.fromkeys(play_ids)), Correction.of(catalog, by, **changes)
    if not play_ids:
        raise InvalidArgumentError("Name at least one play.")
    if len(play_ids) > MOST_PLAYS:
        raise LimitError(f"One decision may change {MOST_PLAYS:,} plays.")
    with database.writing() as connection:
        rows, latest_ms = _locked_plays(connection, by, play_ids)
        _store_label(connection, correction)
        decision_id = None
        with editing(connection, is_person=True) as editor:
            for old in rows:
                new = correction.applied_to(old, latest_ms)
                if not (changed := {key: new[key] for key in new if new[key] != old[key]}):
                    continue
                _revise(connection, editor, old, changed)
                decision_id = decision_id or _begin(connection, by)
                _record(connection, by, decision_id, old, changed)
        return _outcome(connection, decision_id, play_ids)


def add_play(
    database: Database, catalog: "Catalog", by: Caller, stream_id: int, **fields: Any
) -> Outcome:
    """Adds an airing that no scan found. The `fields` are those of `Correction.of`."""
    correction = Correction.of(catalog, by, **fields)
    with database.writing() as connection:
        row = correction.new_play(stream_id, _lock_streams(connection, [stream_id]))
        _store_label(connection, correction)
        decision_id = _begin(connection, by)
        # A corrected play keeps its old id, which the same start and track would give again.
        row["id"] = "{stream_id}-{started_ms}-{file_id}-{0}".format(decision_id, **row)
        _refuse_double(connection, row, is_moved=True)
        with editing(connection, is_person=True) as editor:
            if not editor.add(row):
                raise _same_start(row)
        _record(connection, by, decision_id, row, None)
        return _outcome(connection, decision_id, [row["id"]])


def undo(database: Database, by: Caller, decision_id: int) -> Outcome:
    """Gives the plays their old values, and removes one that was added. It is safe to repeat."""
    missing = DecisionNotFoundError(f"There is no decision {decision_id!r}.")
    if not is_id(decision_id):
        raise missing
    is_it = decisions.c.id == decision_id
    own = select(decided_plays).where(decided_plays.c.decision_id == decision_id)
    with database.writing() as connection:
        parts = {each.play_id: each for each in connection.execute(own)}
        _lock_streams(connection, (each.stream_id for each in parts.values()))
        rows = _read_plays(connection, parts)
        is_visible = all(by.sees(row["collection"]) for row in rows) and (rows or not by.is_bound)
        if not (parts and is_visible):
            raise missing
        if connection.scalar(select(decisions.c.undone_ms).where(is_it)) is None:
            _refuse_if_overtaken(connection, decision_id, list(parts))
            with editing(connection, is_person=True) as editor:
                for row in rows:
                    if (old := parts[row["id"]].old) is None:
                        editor.withdraw(row)
                    elif old.get("collection", row["collection"]) != row["collection"]:
                        raise PlayConflictError(
                            f"Play {row['id']} has moved to another collection since, so it "
                            "cannot get its old track back."
                        )
                    else:
                        _revise(connection, editor, row, old)
                    _audit(connection, by, "play.undone", row, parts[row["id"]].new, old)
            undone = {"undone_by": by.name, "undone_ms": now_ms()}
            connection.execute(update(decisions).where(is_it).values(undone))
        return _outcome(connection, decision_id, list(parts))


def _locked_plays(
    connection: Connection, by: Caller, play_ids: Sequence[str]
) -> tuple[list[PlayRow], int]:
    """The plays, and the latest moment at which one of them may end."""
    valid = list(filter(is_play_id, play_ids))
    stream_ids = connection.scalars(select(plays.c.stream_id).where(plays.c.id.in_(valid))).all()
    latest_ms = _lock_streams(connection, stream_ids)
    rows = [row for row in _read_plays(connection, valid) if by.sees(row["collection"])]
    if missing := set(play_ids).difference(row["id"] for row in rows):
        raise no_such_play(min(missing))
    return rows, latest_ms


def _lock_streams(connection: Connection, stream_ids: Iterable[int]) -> int:
    """Returns the present, or the end of any audio that came faster than real time."""
    rows = [stream_row(connection, each, lock=True) for each in sorted(set(stream_ids))]
    return int(max([now_ms(), *(each.recorded_ms for each in rows)]))


def _read_plays(connection: Connection, play_ids: Iterable[str]) -> list[PlayRow]:
    chosen = select(plays).where(plays.c.id.in_(list(play_ids))).order_by(plays.c.id)
    return [dict(row) for row in connection.execute(chosen.with_for_update()).mappings()]


def _store_label(connection: Connection, correction: Correction) -> None:
    if track := correction.track:
        store_labels(connection, [(track.file_id, now_ms(), Label(track.name, track.metadata))])


def _revise(connection: Connection, editor: PlayEditor, play: PlayRow, changes: PlayRow) -> None:
    is_moved = bool(_PLACE & changes.keys())
    if is_moved or play["status"] == "rejected":
        _refuse_double(connection, play | changes, is_moved=is_moved)
    if not editor.revise(play, changes):
        raise _same_start(play | changes)


def _refuse_double(connection: Connection, play: PlayRow, *, is_moved: bool) -> None:
    """Refuses to count an airing twice. A play that stays put may overlap undecided plays."""
    span = play["started_ms"], play["ended_ms"]
    if play["status"] == "rejected":
        return
    for other in plays_touching(connection, play["stream_id"], *span):
        is_rival = other["id"] != play["id"] and other["file_id"] == play["file_id"]
        is_standing = other["status"] != "rejected" and (is_moved or other["is_decided"])
        if is_rival and is_standing and are_one_airing(other, *span):
            raise PlayConflictError(
                f"Play {other['id']} is already this airing of track {play['file_id']}. "
                "Correct that play, or reject it first."
            )


def _same_start(play: PlayRow) -> PlayConflictError:
    return PlayConflictError(
        f"Another play of track {play['file_id']} starts at the same moment on this stream. "
        "Correct that play instead."
    )


def _refuse_if_overtaken(connection: Connection, decision_id: int, play_ids: list[str]) -> None:
    later = (
        select(decisions.c.id, decided_plays.c.play_id)
        .join(decided_plays, decided_plays.c.decision_id == decisions.c.id)
        .where(decided_plays.c.play_id.in_(play_ids), decided_plays.c.decision_id > decision_id)
        .where(decisions.c.undone_ms.is_(None))
    )
    if row := connection.execute(later.order_by(decisions.c.id.desc()).limit(1)).first():
        raise PlayConflictError(
            f"Decision {row.id} has changed play {row.play_id} since. Undo that decision first."
        )


def _begin(connection: Connection, by: Caller) -> int:
    new = insert(decisions).values(made_by=by.name, made_ms=now_ms())
    return int(connection.execute(new.returning(decisions.c.id)).scalar_one())


def _record(
    connection: Connection, by: Caller, decision_id: int, play: PlayRow, changed: PlayRow | None
) -> None:
    """`play` is as it was before it `changed`. Without changes, it is a play that was added."""
    old, new = changed and {key: play[key] for key in changed}, changed or play
    if old and old.keys() & {"file_id", "tied_with"}:
        old["collection"] = play["collection"]
    row = {key: play[key] for key in ("stream_id", "started_ms", "ended_ms")}
    row |= {"decision_id": decision_id, "play_id": play["id"], "old": old, "new": new}
    row["file_ids"] = tracks_of(play["file_id"], play["tied_with"])
    connection.execute(insert(decided_plays), row)
    _audit(connection, by, "play.changed" if changed else "play.added", play, old, new)


def _audit(
    connection: Connection,
    by: Caller,
    action: str,
    play: PlayRow,
    old: PlayRow | None,
    new: PlayRow | None,
) -> None:
    values = public_fields(old), public_fields(new)
    add_change(connection, Change(by.owner, action, play["id"], *values, play["collection"]))


def _outcome(connection: Connection, decision_id: int | None, play_ids: Sequence[str]) -> Outcome:
    rows = connection.execute(LABELLED.where(plays.c.id.in_(play_ids))).mappings()
    found = {row["id"]: play_json(row) for row in rows}
    return {"decision_id": decision_id, "plays": [found[e] for e in play_ids if e in found]}
