"""The audit log: who changed what, when, and what it was before. Entries are never changed."""

import uuid
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from sqlalchemy import Connection, Row, or_, select

from fingerprint.catalog.collection import Collections, check_collections
from fingerprint.catalog.records import Track
from tasks.moments import now_ms, parse_moment, to_text, zone_named
from tasks.monitoring.history.arguments import check_id, check_limit, check_text
from tasks.monitoring.history.database import Database, insert_into
from tasks.monitoring.history.schema import audit, keys

_KEY, _SETTINGS_KEY_LETTERS = "key-", 24


@dataclass(frozen=True)
class Change:
    """`action` is a noun and what happened to it, as in `track.removed`, and `subject` its id.

    `actor` is the `owner` of a key, or words such as `celery`. A bound key sees the change only if
    it has `collection`, and also `moved_to` if that is set. A `token` is stored only once.
    """

    actor: str
    action: str
    subject: str
    old: Any = None
    new: Any = None
    collection: str | None = None
    moved_to: str | None = None
    at_ms: int = field(default_factory=now_ms)
    token: str = field(default_factory=lambda: uuid.uuid4().hex)


def track_change(actor: str, old: Track | None, new: Track | None, verb: str = "") -> Change:
    """A track that was added, changed, moved or removed."""
    before, after = (each.to_dict() if each else None for each in (old, new))
    track = old or new
    assert track
    moved_to = new.collection if new and new.collection != track.collection else None
    edit = "moved" if moved_to else "changed"
    action = f"track.{verb or ('added' if not old else 'removed' if not new else edit)}"
    return Change(actor, action, str(track.file_id), before, after, track.collection, moved_to)


def key_actor(key_id: int) -> str:
    return f"{_KEY}{key_id}"


def settings_key_actor(digest: bytes) -> str:
    return digest.hex()[:_SETTINGS_KEY_LETTERS]


def key_id_of(actor: str) -> int | None:
    return int(actor.removeprefix(_KEY)) if actor.startswith(_KEY) else None


def name_of(actor: str) -> str:
    """What to call an actor that is not a stored key. A key in the settings has only a hash."""
    is_hash = len(actor) == _SETTINGS_KEY_LETTERS and not actor.strip("0123456789abcdef")
    return f"settings key {actor[:6]}" if is_hash else actor


def add_change(connection: Connection, change: Change) -> None:
    """Best called within the transaction that makes the change."""
    row = asdict(change)
    key_id = key_id_of(row.pop("actor"))
    name = key_id and connection.scalar(select(keys.c.name).where(keys.c.id == key_id))
    row |= {"key_id": key_id, "actor": name or name_of(change.actor)}
    connection.execute(insert_into(connection, audit).on_conflict_do_nothing(), row)


def add_changes(database: Database, changes: Sequence[Change]) -> None:
    with database.writing() as connection:
        for change in changes:
            add_change(connection, change)


def list_changes(
    database: Database,
    *,
    start: str | None = None,
    end: str | None = None,
    timezone: str = "UTC",
    action: Sequence[str] = (),
    subject: str | None = None,
    key_id: int | None = None,
    collection: Collections = None,
    bound_to: Sequence[str] = (),
    after: int | None = None,
    limit: int = 100,
) -> dict[str, Any]:
    """A page of the log, newest first. An `action` may also be a noun alone, such as `track`.

    With `bound_to`, it holds only the changes that involve no collection but these.
    """
    check_id("after", after)
    check_id("key_id", key_id)
    check_limit(limit)
    zone, page = zone_named(timezone), select(audit)
    if start:
        page = page.where(audit.c.at_ms >= parse_moment(start, zone))
    if end:
        page = page.where(audit.c.at_ms < parse_moment(end, zone))
    if actions := [check_text("An action", each) for each in action]:
        of_nouns = (audit.c.action.startswith(f"{each}.", autoescape=True) for each in actions)
        page = page.where(or_(audit.c.action.in_(actions), *of_nouns))
    if subject is not None:
        page = page.where(audit.c.subject == check_text("A subject", subject))
    if key_id:
        page = page.where(audit.c.key_id == key_id)
    if names := check_collections(collection):
        page = page.where(audit.c.collection.in_(names) | audit.c.moved_to.in_(names))
    if bound_to:
        stayed = audit.c.moved_to.is_(None) | audit.c.moved_to.in_(bound_to)
        page = page.where(audit.c.collection.in_(bound_to), stayed)
    if after:
        page = page.where(audit.c.id < after)
    with database.reading() as connection:
        rows = connection.execute(page.order_by(audit.c.id.desc()).limit(limit + 1)).all()
    following = rows[limit - 1].id if len(rows) > limit else None
    return {"entries": [_entry_json(row) for row in rows[:limit]], "next": following}


def _entry_json(row: Row[Any]) -> dict[str, Any]:
    stored = ("actor", "key_id", "action", "subject", "collection", "old", "new")
    return {"id": row.id, "at": to_text(row.at_ms), **{name: getattr(row, name) for name in stored}}
