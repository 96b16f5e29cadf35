"""Events on their way to webhooks, and the log of what became of them."""

import json
import random
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, delete, exists, func, select, update

from tasks.moments import DAY_MS, now_ms, to_ms, to_text
from tasks.monitoring.history.database import Database, insert_into
from tasks.monitoring.history.schema import deliveries, webhooks

EVENTS = ("job.finished", "play.finished", "stream.down", "stream.up")
RETRY_MS = DAY_MS
LOG_MS = 7 * DAY_MS

# The last pause is repeated until the day is over.
_PAUSES_S = (5, 15, 60, 300, 900, 1800, 3600, 7200)
_SWEPT_AT_ONCE = 10_000
_GONE = 410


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


def add_event(connection: Connection, event: str, subject: str, data: dict[str, Any]) -> None:
    """Within the transaction that makes it true. An event is sent once for each `subject`."""
    listening = connection.execute(
        select(webhooks.c.id, webhooks.c.events).where(webhooks.c.active)
    )
    now = now_ms()
    fields = {
        "event_id": f"{event}_{subject}".replace(".", "_"),
        "event": event,
        "body": json.dumps({"type": event, "timestamp": to_text(now), "data": data}),
        "created_ms": now,
        "state": "pending",
        "due_ms": now,
        "attempts": [],
    }
    if rows := [fields | {"webhook_id": each.id} for each in listening if event in each.events]:
        connection.execute(insert_into(connection, deliveries).on_conflict_do_nothing(), rows)


def is_wanted(database: Database, event: str) -> bool:
    with database.reading() as connection:
        wanted = connection.scalars(select(webhooks.c.events).where(webhooks.c.active))
        return any(event in events for events in wanted.all())


def publish(database: Database, event: str, by_subject: Mapping[str, dict[str, Any]]) -> None:
    """For events from outside the history, such as `job.finished`. It is safe to repeat."""
    with database.writing() as connection:
        for subject, data in by_subject.items():
            add_event(connection, event, subject, data)


def webhooks_with_work(database: Database) -> list[int]:
    due = exists().where(deliveries.c.webhook_id == webhooks.c.id, deliveries.c.due_ms <= now_ms())
    with database.reading() as connection:
        return list(connection.scalars(select(webhooks.c.id).where(webhooks.c.active, due)))


def count_pending(database: Database) -> int:
    active = select(webhooks.c.id).where(webhooks.c.active)
    pending = select(func.count()).where(
        deliveries.c.webhook_id.in_(active), deliveries.c.due_ms > 0
    )
    with database.reading() as connection:
        return connection.execute(pending).scalar_one()


def take_delivery(database: Database, webhook_id: int, hold_s: float) -> Delivery | None:
    """The one that has been due longest. If its sender dies, it is due again after `hold_s`."""
    now = now_ms()
    due = select(deliveries).where(
        deliveries.c.webhook_id == webhook_id, deliveries.c.due_ms <= now
    )
    first = due.order_by(deliveries.c.due_ms).limit(1).with_for_update(skip_locked=True)
    with database.writing() as connection:
        hook = connection.execute(select(webhooks).where(webhooks.c.id == webhook_id)).first()
        if not hook or not hook.active or not (row := connection.execute(first).first()):
            return None
        held = update(deliveries).where(deliveries.c.id == row.id)
        connection.execute(held.values(due_ms=now + to_ms(hold_s)))
        return Delivery(row.id, webhook_id, row.event_id, row.body, hook.url, hook.secret)


def record_outcome(database: Database, delivery: Delivery, outcome: Outcome) -> None:
    """Logs an attempt and plans the next. A receiver that answers 410 is switched off."""
    now, is_it = now_ms(), deliveries.c.id == delivery.id
    with database.writing() as connection:
        row = connection.execute(select(deliveries).where(is_it).with_for_update()).first()
        if not row or row.state == "delivered":
            return
        attempt = {"at": to_text(now), "status": outcome.status, "error": outcome.error}
        state, due_ms, last_ms = "pending", None, row.created_ms + RETRY_MS
        if outcome.is_success:
            state = "delivered"
        elif outcome.status == _GONE or now >= last_ms:
            state = "failed"
        else:
            usual_s = _PAUSES_S[min(len(row.attempts), len(_PAUSES_S) - 1)]
            pause_s = max(usual_s * random.uniform(0.8, 1), outcome.retry_after_s)
            due_ms = min(now + to_ms(pause_s), last_ms)
        changes = {"state": state, "due_ms": due_ms, "attempts": [*row.attempts, attempt]}
        connection.execute(update(deliveries).where(is_it).values(changes))
        if outcome.status == _GONE:
            gone = update(webhooks).where(webhooks.c.id == delivery.webhook_id)
            connection.execute(gone.values(active=False))


def sweep_deliveries(database: Database) -> None:
    """Gives up on what a slow receiver has not got to in its day, and trims the log."""
    now, age = now_ms(), deliveries.c.created_ms
    old = select(deliveries.c.id).where(age < now - LOG_MS).limit(_SWEPT_AT_ONCE)
    # An hour is left for the last attempt.
    missed = update(deliveries).where(
        deliveries.c.webhook_id.in_(select(webhooks.c.id)),
        deliveries.c.due_ms > 0,
        age < now - RETRY_MS - 3_600_000,
    )
    with database.writing() as connection:
        connection.execute(missed.values(state="failed", due_ms=None))
        connection.execute(delete(deliveries).where(deliveries.c.id.in_(old)))
