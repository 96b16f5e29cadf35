"""A webhook's messages: their log, a test message, and sending them again."""

import uuid
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, func, select, update

from fingerprint.errors import InvalidArgumentError
from tasks.moments import now_ms, to_text
from tasks.monitoring.errors import DeliveryNotFoundError
from tasks.monitoring.history.arguments import check_id, check_limit
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.outbox import queue_event
from tasks.monitoring.history.schema import deliveries, webhooks
from tasks.monitoring.webhooks.subscriptions import webhook_row


def list_deliveries(
    database: Database, webhook_id: int, *, after: int | None = None, limit: int = 100
) -> dict[str, Any]:
    """A page of the log, newest first. The answer's `next` is the `after` for the next page."""
    check_id("after", after)
    check_limit(limit)
    page = select(deliveries).where(deliveries.c.webhook_id == webhook_id)
    page = page.where(deliveries.c.id < after) if after else page
    with database.reading() as connection:
        hook = webhook_row(connection, webhook_id)
        rows = connection.execute(page.order_by(deliveries.c.id.desc()).limit(limit + 1)).all()
    found = [_delivery_json(row, hook.paused_ms) for row in rows[:limit]]
    return {"deliveries": found, "next": rows[limit - 1].id if len(rows) > limit else None}


def send_test(database: Database, webhook_id: int) -> dict[str, Any]:
    """Queues a `webhook.test` message for this webhook alone, ahead of those that wait."""
    with database.writing() as connection:
        _end_pause(connection, webhook_id)
        data = {"webhook_id": webhook_id}
        event_id = queue_event(connection, [webhook_id], "webhook.test", uuid.uuid4().hex, data)
        return _put_first(connection, webhook_id, event_id)


def resend(database: Database, webhook_id: int, event_id: str) -> dict[str, Any]:
    """Sends a message again under its id, whatever became of it, and retries it for a day."""
    with database.writing() as connection:
        _end_pause(connection, webhook_id)
        is_id = event_id.isascii() and event_id.isprintable()
        if not (is_id and _queue_again(connection, webhook_id, deliveries.c.event_id == event_id)):
            raise DeliveryNotFoundError(
                f"The log of webhook {webhook_id} has no message {event_id[:80]!r}."
            )
        return _put_first(connection, webhook_id, event_id)


def resend_failed(database: Database, webhook_id: int) -> int:
    """Sends every failed message of the log again, and says how many there are."""
    with database.writing() as connection:
        _end_pause(connection, webhook_id)
        return _queue_again(connection, webhook_id, deliveries.c.state == "failed")


def _end_pause(connection: Connection, webhook_id: int) -> None:
    """An operator who asks for a message wants it now."""
    if not webhook_row(connection, webhook_id).active:
        raise InvalidArgumentError(f"Webhook {webhook_id} is switched off. Switch it on first.")
    connection.execute(update(webhooks).where(webhooks.c.id == webhook_id).values(paused_ms=0))


def _queue_again(connection: Connection, webhook_id: int, condition: ColumnElement[bool]) -> int:
    now = now_ms()
    chosen = update(deliveries).where(deliveries.c.webhook_id == webhook_id, condition)
    return connection.execute(chosen.values(state="pending", due_ms=now, resent_ms=now)).rowcount


def _put_first(connection: Connection, webhook_id: int, event_id: str) -> dict[str, Any]:
    """Messages go in the order in which they fell due."""
    is_own = deliveries.c.webhook_id == webhook_id
    first_ms = connection.execute(select(func.min(deliveries.c.due_ms)).where(is_own)).scalar_one()
    chosen = update(deliveries).where(is_own, deliveries.c.event_id == event_id)
    row = connection.execute(chosen.values(due_ms=first_ms - 1).returning(deliveries)).one()
    return _delivery_json(row, now_ms())


def _delivery_json(row: Row[Any], paused_ms: int) -> dict[str, Any]:
    return {
        "id": row.event_id,
        "event": row.event,
        "state": row.state,
        "created_at": to_text(row.created_ms),
        "next_attempt_at": row.due_ms and to_text(max(row.due_ms, paused_ms)),
        "attempts": row.attempts,
    }
