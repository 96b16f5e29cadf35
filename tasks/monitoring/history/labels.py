"""The names and metadata of tracks.

A play keeps the label that its track had when it aired. A report shows the track as the catalog
has it now, so the history also keeps each track's last label for when it has been removed.
"""

import hashlib
import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

from sqlalchemy import Connection, select, update

from fingerprint.errors import TrackNotFoundError
from tasks.moments import now_ms
from tasks.monitoring.errors import HistoryError
from tasks.monitoring.history.database import Database, insert_into
from tasks.monitoring.history.schema import labels, streams, tracks

if TYPE_CHECKING:
    from fingerprint import Catalog

_AT_ONCE = 5000


class Label(NamedTuple):
    name: str
    metadata: dict[str, Any]

    @property
    def id(self) -> int:
        text = json.dumps([self.name, self.metadata], sort_keys=True)
        return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), signed=True)


def store_labels(connection: Connection, seen: Sequence[tuple[int, int, Label]]) -> None:
    """Each is a file ID, a moment, and the track's label at that moment. The latest one is kept.

    Streams share these rows, and lock them in one order so that they cannot deadlock.
    """
    if not seen:
        return
    by_id = {label.id: label for _, _, label in seen}
    rows = [{"id": key, **by_id[key]._asdict()} for key in sorted(by_id)]
    connection.execute(insert_into(connection, labels).on_conflict_do_nothing(), rows)
    latest = {
        file_id: {"file_id": file_id, "seen_ms": seen_ms, "label_id": label.id}
        for file_id, seen_ms, label in sorted(seen, key=lambda each: each[:2])
    }
    new = insert_into(connection, tracks)
    later = {"seen_ms": new.excluded.seen_ms, "label_id": new.excluded.label_id}
    is_later = new.excluded.seen_ms >= tracks.c.seen_ms
    connection.execute(
        new.on_conflict_do_update(index_elements=tracks.primary_key, set_=later, where=is_later),
        list(latest.values()),
    )


def present_labels(
    connection: Connection, catalog: "Catalog | None", file_ids: Sequence[int]
) -> dict[int, Label]:
    """Each track's label in the catalog, or its last known label if it has been removed."""
    found = _in_catalog(catalog, file_ids) if catalog else {}
    rest = [each for each in file_ids if each not in found]
    last = select(tracks.c.file_id, labels.c.name, labels.c.metadata).join(
        labels, labels.c.id == tracks.c.label_id
    )
    for at in range(0, len(rest), _AT_ONCE):
        rows = connection.execute(last.where(tracks.c.file_id.in_(rest[at : at + _AT_ONCE])))
        found |= {file_id: Label(name, metadata) for file_id, name, metadata in rows}
    return found


def has_labels(database: Database) -> bool:
    with database.reading() as connection:
        return bool(connection.execute(select(tracks.c.file_id).limit(1)).first())


def refresh_labels(database: Database, catalog: "Catalog") -> None:
    """Stores the present labels of the tracks that have aired and have been edited since."""
    now = now_ms()
    with database.reading() as connection:
        rows = connection.execute(select(tracks.c.file_id, tracks.c.label_id))
        known = {row.file_id: row.label_id for row in rows}
    present = _in_catalog(catalog, known).items()
    edited = [(file_id, now, label) for file_id, label in present if label.id != known[file_id]]
    for at in range(0, len(edited), _AT_ONCE):
        with database.writing() as connection:
            store_labels(connection, edited[at : at + _AT_ONCE])


def remove_tracks(database: Database, catalog: "Catalog", file_ids: Sequence[int]) -> None:
    """Removes tracks from the catalog, and notes their last labels and the time in the history.

    The removal does not depend on the history. If the history is down, nothing is noted.
    """
    last = _in_catalog(catalog, file_ids)
    catalog.remove(*file_ids)
    now = now_ms()
    with suppress(HistoryError):
        with database.reading() as connection:
            if not connection.execute(select(streams.c.id).limit(1)).first():
                return
        for at in range(0, len(file_ids), _AT_ONCE):
            some = [each for each in file_ids[at : at + _AT_ONCE] if each in last]
            with database.writing() as connection:
                store_labels(connection, [(each, now, last[each]) for each in some])
                removed = update(tracks).where(tracks.c.file_id.in_(some))
                connection.execute(removed.values(removed_ms=now))


def removed_since(connection: Connection, since_ms: int) -> dict[int, int]:
    """The file IDs of the tracks that were removed after a moment, each with its time."""
    chosen = select(tracks.c.file_id, tracks.c.removed_ms).where(tracks.c.removed_ms > since_ms)
    return {row.file_id: row.removed_ms for row in connection.execute(chosen)}


def _in_catalog(catalog: "Catalog", file_ids: Iterable[int]) -> dict[int, Label]:
    found = {}
    for file_id in file_ids:
        with suppress(TrackNotFoundError):
            track = catalog.track(file_id)
            found[file_id] = Label(track.name, track.metadata)
    return found
