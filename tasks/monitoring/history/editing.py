"""Every change to a play goes through here, so that its event and its tallies follow it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sqlalchemy import Connection, delete, select, update

from tasks.monitoring.history.database import insert_into
from tasks.monitoring.history.outbox import add_event
from tasks.monitoring.history.plays import play_json, play_row
from tasks.monitoring.history.rows import PlayRow
from tasks.monitoring.history.schema import plays
from tasks.monitoring.history.tallies import add_counts

_KEY = ("stream_id", "started_ms", "file_id")
# Webhooks hear of a play from a rescan or a recording only when a person decides about it.
_ANNOUNCED = ("live", "manual")


class PlayEditor:
    """The caller has stored the plays' labels, and has locked the rows of their streams."""

    def __init__(self, connection: Connection, is_person: bool) -> None:
        self._connection, self._is_person = connection, is_person
        self.added: list[PlayRow] = []
        self.removed: list[PlayRow] = []

    def add(self, row: PlayRow) -> bool:
        """False if the history has a play with this id, or with this start and track."""
        row = row | {"revision": 1}
        new = insert_into(self._connection, plays).on_conflict_do_nothing().returning(plays.c.id)
        if not self._connection.execute(new, row).first():
            return False
        self.added.append(row)
        self._announce("play.finished", row["id"], row)
        return True

    def revise(self, old: PlayRow, changes: PlayRow) -> bool:
        """False if another play has the start and the track that this one would get."""
        new = old | changes
        if new == old:
            return True
        if any(new[name] != old[name] for name in _KEY) and self._is_taken(new):
            return False
        revision = old["revision"] + 1
        changed = update(plays).where(plays.c.id == old["id"])
        self._connection.execute(changed.values(changes | {"revision": revision}))
        self.removed.append(old)
        self.added.append(new)
        self._announce("play.changed", f"{old['id']}-{revision}", new)
        return True

    def withdraw(self, old: PlayRow) -> None:
        """Deletes a play. Its last event says that it is rejected."""
        revision = old["revision"] + 1
        last = {"status": "rejected", "revision": revision}
        self._announce("play.changed", f"{old['id']}-{revision}", old, **last)
        self._connection.execute(delete(plays).where(plays.c.id == old["id"]))
        self.removed.append(old)

    def _is_taken(self, row: PlayRow) -> bool:
        same = select(plays.c.id).where(*(plays.c[name] == row[name] for name in _KEY))
        return bool(self._connection.execute(same).first())

    def _announce(self, event: str, subject: str, row: PlayRow, **changes: Any) -> None:
        if self._is_person or row["origin"] in _ANNOUNCED:
            data = play_json({**play_row(self._connection, row["id"]), **changes})
            add_event(self._connection, event, subject, data)


@contextmanager
def editing(connection: Connection, *, is_person: bool = False) -> Iterator[PlayEditor]:
    """Use this once in a transaction, because `add_counts` may be called only once."""
    editor = PlayEditor(connection, is_person)
    yield editor
    add_counts(connection, editor.added, editor.removed)
