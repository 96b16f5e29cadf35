"""The keys that are made while the service runs. Only their hashes are stored.

A key has 256 random bits, so a plain SHA-256 protects it: there is nothing to guess.
"""

import hashlib
import re
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, get_args

from sqlalchemy import Connection, Row, bindparam, func, insert, select, update

from fingerprint.catalog.collection import Collections, check_collections
from fingerprint.errors import InvalidArgumentError, LimitError
from tasks.moments import now_ms, to_text
from tasks.monitoring.errors import KeyNotFoundError
from tasks.monitoring.history.arguments import check_text, is_id
from tasks.monitoring.history.audit import Change, add_change, key_actor
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.schema import keys, webhooks

Role = Literal["identify", "read", "manage"]
ROLES: tuple[Role, ...] = get_args(Role)
"""Each role may do all that the ones before it may."""

MOST_KEYS = 10_000
KEY_FORM = re.compile(r"qp_[0-9a-f]{64}")

_HINT_LETTERS = 9
_IS_VALID = keys.c.revoked_ms.is_(None)
_FIND = select(keys).where(keys.c.digest == bindparam("digest"), _IS_VALID)


@dataclass(frozen=True)
class Caller:
    """Whoever holds a key. Without `collections`, the key is bound to none and sees them all.

    `owner` stands for the key in jobs and in the audit log, and stays when the key is rotated.
    `key_id` is None for a key in the settings.
    """

    owner: str
    name: str
    role: Role
    collections: tuple[str, ...] = ()
    key_id: int | None = None

    @property
    def is_bound(self) -> bool:
        return bool(self.collections)

    @property
    def is_operator(self) -> bool:
        return self.role == "manage" and not self.is_bound

    def has_role(self, role: Role) -> bool:
        return ROLES.index(self.role) >= ROLES.index(role)

    def sees(self, collection: str) -> bool:
        return not self.is_bound or collection in self.collections


def digest_of(key: str) -> bytes:
    return hashlib.sha256(key.encode(errors="replace")).digest()


def find_caller(database: Database, digest: bytes) -> Caller | None:
    with database.reading() as connection:
        row = connection.execute(_FIND, {"digest": digest.hex()}).first()
    if row is None:
        return None
    return Caller(key_actor(row.id), row.name, row.role, tuple(row.collections), row.id)


def add_key(
    database: Database, name: str, role: str, collections: Collections = None, *, actor: str
) -> dict[str, Any]:
    """Only this answer has the `key` itself."""
    key, stored = _new_key()
    values = _checked(name=name, role=role, collections=collections) | stored
    with database.writing() as connection:
        if connection.execute(select(func.count()).where(_IS_VALID)).scalar_one() >= MOST_KEYS:
            raise LimitError(f"There may be {MOST_KEYS:,} keys.")
        added = insert(keys).values(**values, created_ms=now_ms()).returning(keys)
        new = _key_json(connection.execute(added).one())
        add_change(connection, Change(actor, "key.added", str(new["id"]), new=new))
    return new | {"key": key}


def list_keys(database: Database) -> list[dict[str, Any]]:
    with database.reading() as connection:
        rows = connection.execute(select(keys).where(_IS_VALID).order_by(keys.c.id))
        return [_key_json(row) for row in rows]


def get_key(database: Database, key_id: int) -> dict[str, Any]:
    with database.reading() as connection:
        return _key_json(_valid_row(connection, select(keys), key_id))


def change_key(database: Database, key_id: int, *, actor: str, **edit: Any) -> dict[str, Any]:
    """Changes a key's `name`, `role` or `collections`. None leaves a field as it is."""
    given = {name: value for name, value in edit.items() if value is not None}
    return _update(database, key_id, actor, "key.changed", _checked(**given))


def rotate_key(database: Database, key_id: int, *, actor: str) -> dict[str, Any]:
    """Gives the key a new secret in place of its old one. Its id, jobs and webhooks stay."""
    key, stored = _new_key()
    rotated = _update(database, key_id, actor, "key.rotated", stored | {"rotated_ms": now_ms()})
    return rotated | {"key": key}


def revoke_key(database: Database, key_id: int, *, actor: str) -> None:
    """The row stays, so that the audit log can name it. A bound key's webhooks are switched off."""
    with database.writing() as connection:
        row = _valid_row(connection, select(keys).with_for_update(), key_id)
        connection.execute(update(keys).where(keys.c.id == key_id).values(revoked_ms=now_ms()))
        if row.collections:
            own = update(webhooks).where(webhooks.c.key_id == key_id)
            connection.execute(own.values(active=False))
        add_change(connection, Change(actor, "key.revoked", str(key_id), old=_key_json(row)))


def note_uses(database: Database, used_ms: Mapping[int, int]) -> None:
    """Stores when keys were last used, unless another process has seen a later use."""
    with database.writing() as connection:
        for key_id, at_ms in sorted(used_ms.items()):
            is_later = func.coalesce(keys.c.used_ms, 0) < at_ms
            later = update(keys).where(keys.c.id == key_id, is_later)
            connection.execute(later.values(used_ms=at_ms))


def _new_key() -> tuple[str, dict[str, Any]]:
    key = f"qp_{secrets.token_hex(32)}"
    return key, {"digest": digest_of(key).hex(), "hint": key[:_HINT_LETTERS]}


def _checked(**fields: Any) -> dict[str, Any]:
    if "name" in fields:
        check_text("A key's name", fields["name"])
    if fields.get("role", ROLES[0]) not in ROLES:
        raise InvalidArgumentError(f"role must be one of {', '.join(ROLES)}.")
    if "collections" in fields:
        fields["collections"] = list(check_collections(fields["collections"]))
    return fields


def _update(
    database: Database, key_id: int, actor: str, action: str, values: dict[str, Any]
) -> dict[str, Any]:
    with database.writing() as connection:
        old = new = _key_json(_valid_row(connection, select(keys).with_for_update(), key_id))
        if values:
            changed = update(keys).where(keys.c.id == key_id).values(values).returning(keys)
            new = _key_json(connection.execute(changed).one())
        if new != old:
            add_change(connection, Change(actor, action, str(key_id), old, new))
    return new


def _valid_row(connection: Connection, chosen: Any, key_id: int) -> Row[Any]:
    chosen = chosen.where(keys.c.id == key_id, _IS_VALID)
    if is_id(key_id) and (row := connection.execute(chosen).first()):
        return row
    raise KeyNotFoundError(f"There is no key {key_id!r}.")


def _key_json(row: Row[Any]) -> dict[str, Any]:
    return {
        "id": row.id,
        "name": row.name,
        "role": row.role,
        "collections": row.collections,
        "hint": row.hint,
        "created_at": to_text(row.created_ms),
        "rotated_at": row.rotated_ms and to_text(row.rotated_ms),
        "last_used_at": row.used_ms and to_text(row.used_ms),
    }
