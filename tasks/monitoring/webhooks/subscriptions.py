"""The webhooks that users have registered."""

import base64
import secrets
from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, Row, delete, func, insert, select, update

from fingerprint.catalog.collection import Collections, check_collections
from fingerprint.errors import InvalidArgumentError, LimitError
from tasks.moments import now_ms, to_text
from tasks.monitoring.errors import WebhookNotFoundError
from tasks.monitoring.history.arguments import is_id
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.keys import Caller
from tasks.monitoring.history.outbox import EVENTS
from tasks.monitoring.history.schema import deliveries, webhooks
from tasks.monitoring.net.addresses import Networks, check_url, shown

MOST_WEBHOOKS, MOST_CLIENT_WEBHOOKS = 100, 10

_FRESH = {"active": True, "paused_ms": 0, "failures": 0}


def add_webhook(
    database: Database,
    url: str,
    networks: Networks,
    events: Sequence[str] = EVENTS,
    collections: Collections = None,
    owner: Caller | None = None,
) -> dict[str, Any]:
    """Only this answer has the `secret`. The webhook is told no more than its `owner` may see."""
    secret = "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()
    values = {
        "url": check_url(url, networks),
        "events": _check_events(events),
        "collections": list(check_collections(collections)),
        "key_id": owner and owner.key_id,
    }
    with database.writing() as connection:
        _check_room(connection, owner)
        added = insert(webhooks).values(**values, **_FRESH, secret=secret, created_ms=now_ms())
        row = connection.execute(added.returning(webhooks)).one()
        return _webhook_json(connection, row) | {"secret": secret}


def list_webhooks(database: Database, key_id: int | None = None) -> list[dict[str, Any]]:
    """All of them, or those that one key has made."""
    chosen = select(webhooks).where(webhooks.c.key_id == key_id) if key_id else select(webhooks)
    with database.reading() as connection:
        rows = connection.execute(chosen.order_by(webhooks.c.id)).all()
        return [_webhook_json(connection, row) for row in rows]


def get_webhook(database: Database, webhook_id: int, key_id: int | None = None) -> dict[str, Any]:
    """With a `key_id`, a webhook that another key has made does not exist."""
    with database.reading() as connection:
        return _webhook_json(connection, webhook_row(connection, webhook_id, key_id))


def change_webhook(
    database: Database,
    webhook_id: int,
    *,
    active: bool | None = None,
    events: Sequence[str] | None = None,
    url: str | None = None,
    collections: Collections = None,
    networks: Networks = (),
) -> dict[str, Any]:
    """Switching a webhook on also ends its pause. Its secret and its waiting messages stay."""
    changes: dict[str, Any] = {}
    if events is not None:
        changes["events"] = _check_events(events)
    if collections is not None:
        changes["collections"] = list(check_collections(collections))
    if url is not None and url != get_webhook(database, webhook_id)["url"]:
        changes |= {"url": check_url(url, networks), "paused_ms": 0, "failures": 0}
    if active is not None:
        changes |= _FRESH if active else {"active": False}
    with database.writing() as connection:
        webhook_row(connection, webhook_id)
        if changes:
            connection.execute(update(webhooks).where(webhooks.c.id == webhook_id).values(changes))
        return _webhook_json(connection, webhook_row(connection, webhook_id))


def remove_webhook(database: Database, webhook_id: int) -> None:
    """Also deletes its log, and the messages that were still to be sent."""
    with database.writing() as connection:
        webhook_row(connection, webhook_id)
        connection.execute(delete(webhooks).where(webhooks.c.id == webhook_id))
        connection.execute(delete(deliveries).where(deliveries.c.webhook_id == webhook_id))


def webhook_row(connection: Connection, webhook_id: int, key_id: int | None = None) -> Row[Any]:
    chosen = select(webhooks).where(webhooks.c.id == webhook_id)
    chosen = chosen.where(webhooks.c.key_id == key_id) if key_id else chosen
    if is_id(webhook_id) and (row := connection.execute(chosen).first()):
        return row
    raise WebhookNotFoundError(f"There is no webhook {webhook_id!r}.")


def settings_of(webhook: dict[str, Any]) -> dict[str, Any]:
    """The part of a webhook's JSON that users set, for the audit log."""
    return {name: webhook[name] for name in ("url", "events", "collections", "active")}


def _check_room(connection: Connection, owner: Caller | None) -> None:
    """Each key has a limit of its own, so that no client can use up another's room."""
    most = MOST_CLIENT_WEBHOOKS if owner and owner.is_bound else MOST_WEBHOOKS
    own = select(func.count()).where(webhooks.c.key_id == (owner and owner.key_id))
    if connection.execute(own).scalar_one() >= most:
        raise LimitError(f"There may be {most} webhooks.")


def _check_events(events: Sequence[str]) -> list[str]:
    if isinstance(events, str) or not events or any(each not in EVENTS for each in events):
        raise InvalidArgumentError(f"events must be a list of some of {', '.join(EVENTS)}.")
    return list(dict.fromkeys(events))


def _webhook_json(connection: Connection, row: Row[Any]) -> dict[str, Any]:
    pending = select(func.count()).where(deliveries.c.webhook_id == row.id, deliveries.c.due_ms > 0)
    state = "failing" if row.failures else "ok" if row.last_attempt else "new"
    state = "off" if not row.active else "paused" if row.paused_ms > now_ms() else state
    return {
        "id": row.id,
        "url": shown(row.url),
        "events": row.events,
        "collections": row.collections,
        "key_id": row.key_id,
        "active": row.active,
        "created_at": to_text(row.created_ms),
        "state": state,
        "paused_until": to_text(row.paused_ms) if state == "paused" else None,
        "pending": connection.scalar(pending),
        "last_attempt": row.last_attempt,
    }
