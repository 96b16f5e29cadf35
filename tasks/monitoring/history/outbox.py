"""Events on their way to webhooks, and the log of what became of them."""

import json
import random
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Row, delete, exists, func, select, update

from tasks.moments import DAY_MS, now_ms, to_ms, to_text
from tasks.monitoring.history.client_view import for_client
from tasks.monitoring.history.database import Database, insert_into
from tasks.monitoring.history.schema import deliveries, keys, webhooks

EVENTS = (
    *("job.finished", "play.finished", "play.changed"),
    *("stream.down", "stream.silent", "stream.up"),
)
RETRY_MS = DAY_MS
LOG_MS = 7 * DAY_MS

# The last pause is repeated until the day is over.
_PAUSES_S = (5, 15, 60, 300, 900, 1800, 3600, 7200)
_SWEPT_AT_ONCE = 10_000
_GONE, _TOO_MANY_REQUESTS = 410, 429
# After so many failures in a row the receiver is at fault, and not one message. The webhook then
# pauses between attempts, for up to the longest of these times.
_FAILURES_BEFORE_PAUSING = 5
_WEBHOOK_PAUSES_S = (5, 15, 60)
_ACTIVE = (
    select(webhooks.c.id, webhooks.c.events, webhooks.c.collections, webhooks.c.key_id)
    .add_columns(keys.c.collections.label("bound"))
    .outerjoin(keys, keys.c.id == webhooks.c.key_id)
    .where(webhooks.c.active)
)
_QUEUED_MS = func.coalesce(deliveries.c.resent_ms, deliveries.c.created_ms)


@dataclass(frozen=True, repr=False)
class Delivery:
    id: int
    webhook_id: int
    event_id: str
    body: str
    url: str
    secret: str


@dataclass(frozen=True)
class Outcome:
    """The receiver's status, or the `error` that kept it from giving one."""

    status: int | None = None
    error: str | None = None
    retry_after_s: float = 0.0

    @property
    def is_success(self) -> bool:
        return self.status is not None and 200 <= self.status < 300


def add_event(
    connection: Connection,
    event: str,
    subject: str,
    data: dict[str, Any],
    key_id: int | None = None,
) -> None:
    """Call it in the transaction that causes the event, which is sent once for each `subject`.

    `key_id` is the stored key whose job the event is about.
    """
    listening = [hook for hook in connection.execute(_ACTIVE) if event in hook.events]
    limited = [hook for hook in listening if hook.bound or hook.collections]
    queue_event(connection, [h.id for h in listening if h not in limited], event, subject, data)
    for hook in limited:
        if shown := _shown_to(hook, event, data, key_id):
            queue_event(connection, [hook.id], event, subject, shown)


def _shown_to(
    hook: Row[Any], event: str, data: dict[str, Any], key_id: int | None
) -> dict[str, Any] | None:
    """What a client's webhook is told of an event, if anything."""
    chosen = hook.collections or hook.bound
    collections = [name for name in chosen if not hook.bound or name in hook.bound]
    if event.startswith("stream."):
        return for_client(data, collections)
    if event.startswith("job."):
        return data if hook.bound and key_id == hook.key_id else None
    return data if data.get("collection") in collections else None


def queue_event(
    connection: Connection, webhook_ids: list[int], event: str, subject: str, data: dict[str, Any]
) -> str:
    """Returns the id of the event's messages."""
    now, event_id = now_ms(), f"{event}_{subject}".replace(".", "_")
    if webhook_ids:
        fields = {
            "event_id": event_id,
            "event": event,
            "body": json.dumps({"type": event, "timestamp": to_text(now), "data": data}),
            "created_ms": now,
            "state": "pending",
            "due_ms": now,
            "attempts": [],
        }
        rows = [fields | {"webhook_id": each} for each in webhook_ids]
        connection.execute(insert_into(connection, deliveries).on_conflict_do_nothing(), rows)
    return event_id


def is_wanted(database: Database, event: str) -> bool:
    with database.reading() as connection:
        wanted = connection.scalars(select(webhooks.c.events).where(webhooks.c.active))
        return any(event in events for events in wanted.all())


def publish(
    database: Database,
    event: str,
    by_subject: Mapping[str, dict[str, Any]],
    key_ids: Mapping[str, int | None] | None = None,
) -> None:
    """For events from outside the history, such as `job.finished`. It is safe to repeat."""
    with database.writing() as connection:
        for subject, data in by_subject.items():
            add_event(connection, event, subject, data, (key_ids or {}).get(subject))


def webhooks_with_work(database: Database) -> dict[int, int]:
    """The ids of webhooks that have a message due, each with its number of failures in a row."""
    now = now_ms()
    due = exists().where(deliveries.c.webhook_id == webhooks.c.id, deliveries.c.due_ms <= now)
    ready = select(webhooks.c.id, webhooks.c.failures).where(
        webhooks.c.active, webhooks.c.paused_ms <= now, due
    )
    with database.reading() as connection:
        return {row.id: row.failures for row in connection.execute(ready)}


def count_pending(database: Database) -> int:
    active = select(webhooks.c.id).where(webhooks.c.active)
    pending = select(func.count()).where(
        deliveries.c.webhook_id.in_(active), deliveries.c.due_ms > 0
    )
    with database.reading() as connection:
        return connection.execute(pending).scalar_one()


def take_delivery(database: Database, webhook_id: int, hold_s: float) -> Delivery | None:
    """Takes the message that has been due longest. If its sender dies, `hold_s` frees it again."""
    now = now_ms()
    due = select(deliveries).where(
        deliveries.c.webhook_id == webhook_id, deliveries.c.due_ms <= now
    )
    first = due.order_by(deliveries.c.due_ms).limit(1).with_for_update(skip_locked=True)
    with database.writing() as connection:
        hook = connection.execute(select(webhooks).where(webhooks.c.id == webhook_id)).first()
        is_ready = hook and hook.active and hook.paused_ms <= now
        if not (hook and is_ready and (row := connection.execute(first).first())):
            return None
        held = update(deliveries).where(deliveries.c.id == row.id)
        connection.execute(held.values(due_ms=now + to_ms(hold_s)))
        return Delivery(row.id, webhook_id, row.event_id, row.body, hook.url, hook.secret)


def record_outcome(database: Database, delivery: Delivery, outcome: Outcome) -> None:
    """Logs an attempt and plans the next. A receiver that answers 410 is switched off."""
    now = now_ms()
    is_hook, is_it = webhooks.c.id == delivery.webhook_id, deliveries.c.id == delivery.id
    attempt = {"at": to_text(now), "status": outcome.status, "error": outcome.error}
    with database.writing() as connection:
        hook = connection.execute(select(webhooks).where(is_hook).with_for_update()).first()
        row = connection.execute(select(deliveries).where(is_it).with_for_update()).first()
        if not hook or not row or row.state == "delivered":
            return
        changes = _next_attempt(row, outcome, now) | {"attempts": [*row.attempts, attempt]}
        connection.execute(update(deliveries).where(is_it).values(changes))
        changes = _webhook_after(hook, outcome, now) | {"last_attempt": attempt}
        connection.execute(update(webhooks).where(is_hook).values(changes))


def _next_attempt(row: Row[Any], outcome: Outcome, now: int) -> dict[str, Any]:
    queued_ms = row.resent_ms or row.created_ms
    if outcome.is_success:
        return {"state": "delivered", "due_ms": None}
    if outcome.status == _GONE or now >= queued_ms + RETRY_MS:
        return {"state": "failed", "due_ms": None}
    tries = sum(each["at"] >= to_text(queued_ms) for each in row.attempts)
    usual_s = _PAUSES_S[min(tries, len(_PAUSES_S) - 1)]
    pause_s = max(usual_s * random.uniform(0.8, 1), outcome.retry_after_s)
    return {"state": "pending", "due_ms": min(now + to_ms(pause_s), queued_ms + RETRY_MS)}


def _webhook_after(hook: Row[Any], outcome: Outcome, now: int) -> dict[str, Any]:
    """The webhook's changes. It pauses as a whole if its receiver is overloaded or down."""
    if outcome.is_success:
        return {"failures": 0}
    failures, pause_s = hook.failures + 1, min(outcome.retry_after_s, _PAUSES_S[-1])
    step = failures - (1 if outcome.status == _TOO_MANY_REQUESTS else _FAILURES_BEFORE_PAUSING)
    if step >= 0 and not pause_s:
        pause_s = _WEBHOOK_PAUSES_S[min(step, len(_WEBHOOK_PAUSES_S) - 1)]
    return {
        "failures": failures,
        "paused_ms": max(hook.paused_ms, now + to_ms(pause_s)),
        "active": hook.active and outcome.status != _GONE,
    }


def sweep_deliveries(database: Database) -> None:
    """Marks the messages that are still waiting after a day as failed, and trims the log."""
    now, age = now_ms(), deliveries.c.created_ms
    old = select(deliveries.c.id).where(age < now - LOG_MS, now - LOG_MS > _QUEUED_MS)
    # An hour is left for the last attempt.
    missed = update(deliveries).where(
        deliveries.c.webhook_id.in_(select(webhooks.c.id)),
        deliveries.c.due_ms > 0,
        now - RETRY_MS - 3_600_000 > _QUEUED_MS,
    )
    with database.writing() as connection:
        connection.execute(missed.values(state="failed", due_ms=None))
        connection.execute(delete(deliveries).where(deliveries.c.id.in_(old.limit(_SWEPT_AT_ONCE))))
