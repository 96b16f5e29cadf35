"""The webhooks that users have registered."""

import base64
import secrets
from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, Row, delete, func, insert, select

from fingerprint.errors import InvalidArgumentError, LimitError
from tasks.moments import now_ms, to_text
from tasks.monitoring.errors import WebhookNotFoundError
from tasks.monitoring.history.arguments import check_id, check_limit, is_id
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.outbox import EVENTS
from tasks.monitoring.history.schema import deliveries, webhooks
from tasks.monitoring.net.addresses import Networks, check_url, shown

MOST_WEBHOOKS = 100


def add_webhook(
    database: Database, url: str, networks: Networks, events: Sequence[str] = EVENTS
) -> dict[str, Any]:
    """Only this answer has the `secret`."""
    if isinstance(events, str) or not events or any(each not in EVENTS for each in events):
        raise InvalidArgumentError(f"events must be a list of some of {', '.join(EVENTS)}.")
    secret = "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()
    values = {"url": check_url(url, networks), "events": list(dict.fromkeys(events))}
    with database.writing() as connection:
        if connection.execute(select(func.count(webhooks.c.id))).scalar_one() >= MOST_WEBHOOKS:
            raise LimitError(f"There may be {MOST_WEBHOOKS} webhooks.")
        added = insert(webhooks).values(**values, secret=secret, active=True, created_ms=now_ms())
        row = connection.execute(added.returning(webhooks)).one()
    return _webhook_json(row) | {"secret": secret}


def list_webhooks(database: Database) -> list[dict[str, Any]]:
    with database.reading() as connection:
        rows = connection.execute(select(webhooks).order_by(webhooks.c.id))
        return [_webhook_json(row) for row in rows]


def get_webhook(database: Database, webhook_id: int) -> dict[str, Any]:
    with database.reading() as connection:
        return _webhook_json(_webhook_row(connection, webhook_id))


def remove_webhook(database: Database, webhook_id: int) -> None:
    """With its log, and whatever was still to be sent."""
    with database.writing() as connection:
        _webhook_row(connection, webhook_id)
        connection.execute(delete(deliveries).where(deliveries.c.webhook_id == webhook_id))
        connection.execute(delete(webhooks).where(webhooks.c.id == webhook_id))


def list_deliveries(
    database: Database, webhook_id: int, *, after: int | None = None, limit: int = 100
) -> dict[str, Any]:
    """A page of the log, newest first. The answer's `next` is the `after` for the next page."""
    check_id("after", after)
    check_limit(limit)
    page = select(deliveries).where(deliveries.c.webhook_id == webhook_id)
    page = page.where(deliveries.c.id < after) if after else page
    with database.reading() as connection:
        _webhook_row(connection, webhook_id)
        rows = connection.execute(page.order_by(deliveries.c.id.desc()).limit(limit + 1)).all()
    found = [
        {
            "id": row.event_id,
            "event": row.event,
            "state": row.state,
            "created_at": to_text(row.created_ms),
            "next_attempt_at": row.due_ms and to_text(row.due_ms),
            "attempts": row.attempts,
        }
        for row in rows[:limit]
    ]
    return {"deliveries": found, "next": rows[limit - 1].id if len(rows) > limit else None}


def _webhook_row(connection: Connection, webhook_id: int) -> Row[Any]:
    chosen = select(webhooks).where(webhooks.c.id == webhook_id)
    if is_id(webhook_id) and (row := connection.execute(chosen).first()):
        return row
    raise WebhookNotFoundError(f"There is no webhook {webhook_id!r}.")


def _webhook_json(row: Row[Any]) -> dict[str, Any]:
    return {
        "id": row.id,
        "url": shown(row.url),
        "events": row.events,
        "active": row.active,
        "created_at": to_text(row.created_ms),
    }
