"""A track takes its plays along when it is moved to another collection."""

from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

from sqlalchemy import select, update

from fingerprint.errors import TrackNotFoundError
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.schema import plays, tallies
from tasks.monitoring.history.tallies import ANY, add_counts

if TYPE_CHECKING:
    from fingerprint import Catalog

_AT_ONCE = 2000


def move_plays(database: Database, file_id: int, collection: str) -> None:
    """It is safe to repeat. Ties are dropped, because they name tracks of the old collection."""
    elsewhere = select(plays).where(plays.c.file_id == file_id, plays.c.collection != collection)
    batch = elsewhere.limit(_AT_ONCE).with_for_update()
    changes = {"collection": collection, "tied_with": None}
    while True:
        with database.writing() as connection:
            rows = [dict(row) for row in connection.execute(batch).mappings()]
            chosen = update(plays).where(plays.c.id.in_([row["id"] for row in rows]))
            connection.execute(chosen.values(changes))
            add_counts(connection, [row | changes for row in rows], rows)
        if len(rows) < _AT_ONCE:
            return


def follow_moves(database: Database, catalog: "Catalog") -> None:
    """For tracks that a program moved, or that were moved while they played."""
    for file_id, collection in list(_moved(database, catalog)):
        move_plays(database, file_id, collection)


def _moved(database: Database, catalog: "Catalog") -> Iterator[tuple[int, str]]:
    aired = select(tallies.c.file_id, tallies.c.collection).distinct()
    aired = aired.where(tallies.c.stream_id == ANY, tallies.c.file_id > ANY, tallies.c.plays > 0)
    with database.reading() as connection:
        rows = connection.execute(aired).all()
    for file_id, collection in rows:
        with suppress(TrackNotFoundError):
            if (now := catalog.track(file_id).collection) != collection:
                yield file_id, now
