"""Stands in for the client when a command has `--data`, by working on the history directly."""

import getpass
from collections.abc import Sequence
from typing import Any

from api.cli.review_history import ReviewHistory
from api.http.listener import url_of
from api.schemas import parse
from api.schemas.monitoring import Delivery, DeliveryPage, Outage, PlayPage, Stream, Webhook
from api.schemas.service import AuditPage, IssuedKey, Key
from fingerprint import Catalog, Track
from fingerprint.catalog.collection import Collections
from tasks.monitoring.history import audit, keys, periods, plays, reports, streams
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.moves import move_plays
from tasks.monitoring.history.outbox import EVENTS
from tasks.monitoring.webhooks import log, subscriptions
from tasks.settings import Settings


class History(ReviewHistory):
    """A running recorder sees each change within a second or two."""

    def __init__(self, database: Database, catalog: Catalog, settings: Settings) -> None:
        self._database, self._catalog = database, catalog
        self._networks = settings.allowed_networks
        self._user = keys.Caller(local_actor(), local_actor(), "manage")
        self._base_url = url_of(settings.host, settings.port)

    def close(self) -> None:
        self._database.close()

    def add_stream(self, url: str | None, **options: Any) -> Stream:
        new = streams.add_stream(self._database, url, self._networks, **options)
        log_change(self._database, "stream.added", new["id"], new=streams.settings_of(new))
        return parse(Stream, new)

    def streams(self, **options: Any) -> list[Stream]:
        return [parse(Stream, each) for each in streams.list_streams(self._database, **options)]

    def stream(self, stream_id: int) -> Stream:
        return parse(Stream, streams.get_stream(self._database, stream_id))

    def update_stream(self, stream_id: int, **changes: Any) -> Stream:
        changes["networks"] = self._networks
        old = streams.get_stream(self._database, stream_id)
        new = streams.change_stream(self._database, stream_id, **changes)
        before, after = map(streams.settings_of, (old, new))
        log_change(self._database, "stream.changed", stream_id, before, after)
        return parse(Stream, new)

    def remove_stream(self, stream_id: int) -> None:
        old = streams.get_stream(self._database, stream_id)
        streams.remove_stream(self._database, stream_id)
        log_change(self._database, "stream.removed", stream_id, streams.settings_of(old))

    def outages(self, stream_id: int, **period: Any) -> list[Outage]:
        found = periods.list_outages(self._database, stream_id, **period)
        return [parse(Outage, each) for each in found]

    def plays(self, **options: Any) -> PlayPage:
        return parse(PlayPage, plays.list_plays(self._database, catalog=self._catalog, **options))

    def report(self, **options: Any) -> dict[str, Any]:
        return reports.airplay_report(self._database, catalog=self._catalog, **options)

    def add_webhook(
        self, url: str, events: Sequence[str] | None = None, collections: Collections = None
    ) -> Webhook:
        added = subscriptions.add_webhook(
            self._database, url, self._networks, events or EVENTS, collections
        )
        log_change(
            self._database, "webhook.added", added["id"], new=subscriptions.settings_of(added)
        )
        return parse(Webhook, added)

    def webhooks(self) -> list[Webhook]:
        return [parse(Webhook, each) for each in subscriptions.list_webhooks(self._database)]

    def update_webhook(self, webhook_id: int, **changes: Any) -> Webhook:
        changes["networks"] = self._networks
        old = subscriptions.get_webhook(self._database, webhook_id)
        new = subscriptions.change_webhook(self._database, webhook_id, **changes)
        before, after = map(subscriptions.settings_of, (old, new))
        log_change(self._database, "webhook.changed", webhook_id, before, after)
        return parse(Webhook, new)

    def test_webhook(self, webhook_id: int) -> Delivery:
        return parse(Delivery, log.send_test(self._database, webhook_id))

    def resend(self, webhook_id: int, delivery_id: str) -> Delivery:
        return parse(Delivery, log.resend(self._database, webhook_id, delivery_id))

    def resend_failed(self, webhook_id: int) -> int:
        return log.resend_failed(self._database, webhook_id)

    def remove_webhook(self, webhook_id: int) -> None:
        old = subscriptions.get_webhook(self._database, webhook_id)
        subscriptions.remove_webhook(self._database, webhook_id)
        log_change(self._database, "webhook.removed", webhook_id, subscriptions.settings_of(old))

    def deliveries(self, webhook_id: int, **options: Any) -> DeliveryPage:
        page = log.list_deliveries(self._database, webhook_id, **options)
        return parse(DeliveryPage, page)

    def add_key(self, name: str, role: str, collections: Collections = None) -> IssuedKey:
        added = keys.add_key(self._database, name, role, collections, actor=local_actor())
        return parse(IssuedKey, added)

    def keys(self) -> list[Key]:
        return [parse(Key, each) for each in keys.list_keys(self._database)]

    def update_key(self, key_id: int, **changes: Any) -> Key:
        return parse(Key, keys.change_key(self._database, key_id, actor=local_actor(), **changes))

    def rotate_key(self, key_id: int) -> IssuedKey:
        return parse(IssuedKey, keys.rotate_key(self._database, key_id, actor=local_actor()))

    def remove_key(self, key_id: int) -> None:
        keys.revoke_key(self._database, key_id, actor=local_actor())

    def audit(self, **options: Any) -> AuditPage:
        return parse(AuditPage, audit.list_changes(self._database, **options))


def log_change(
    database: Database, action: str, subject: int, old: Any = None, new: Any = None
) -> None:
    """Writes to the audit log, unless an edit has left everything as it was."""
    if old is None or old != new:
        audit.add_changes(database, [audit.Change(local_actor(), action, str(subject), old, new)])


def note_track_changes(
    database: Database, changes: Sequence[tuple[Track | None, Track | None]], verb: str
) -> None:
    real = [(old, new) for old, new in changes if verb or old != new]
    audit.add_changes(database, [audit.track_change(local_actor(), *each, verb) for each in real])
    for old, new in real:
        if old and new and old.collection != new.collection:
            move_plays(database, new.file_id, new.collection)


def local_actor() -> str:
    """Who the audit log names for a command that works on the catalog's own files."""
    try:
        return f"command line ({getpass.getuser()})"
    except (KeyError, OSError):
        return "command line"
