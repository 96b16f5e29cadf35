"""The client's methods for monitoring, done on the history itself, for commands with `--data`."""

from collections.abc import Sequence
from typing import Any

from api.schemas import Delivery, DeliveryPage, Outage, PlayPage, Stream, Webhook, parse
from fingerprint import Catalog
from tasks.monitoring.history import periods, plays, reports, streams
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.outbox import EVENTS
from tasks.monitoring.net.addresses import Networks
from tasks.monitoring.webhooks import log, subscriptions


class History:
    """A running recorder sees each change within a second or two."""

    def __init__(self, database: Database, catalog: Catalog, networks: Networks) -> None:
        self._database, self._catalog, self._networks = database, catalog, networks

    def close(self) -> None:
        self._database.close()

    def add_stream(self, url: str, **options: Any) -> Stream:
        return parse(Stream, streams.add_stream(self._database, url, self._networks, **options))

    def streams(self, **options: Any) -> list[Stream]:
        return [parse(Stream, each) for each in streams.list_streams(self._database, **options)]

    def stream(self, stream_id: int) -> Stream:
        return parse(Stream, streams.get_stream(self._database, stream_id))

    def update_stream(self, stream_id: int, **changes: Any) -> Stream:
        changes["networks"] = self._networks
        return parse(Stream, streams.change_stream(self._database, stream_id, **changes))

    def remove_stream(self, stream_id: int) -> None:
        streams.remove_stream(self._database, stream_id)

    def outages(self, stream_id: int, **period: Any) -> list[Outage]:
        found = periods.list_outages(self._database, stream_id, **period)
        return [parse(Outage, each) for each in found]

    def plays(self, **options: Any) -> PlayPage:
        return parse(PlayPage, plays.list_plays(self._database, **options))

    def report(self, **options: Any) -> dict[str, Any]:
        return reports.airplay_report(self._database, catalog=self._catalog, **options)

    def add_webhook(self, url: str, events: Sequence[str] | None = None) -> Webhook:
        added = subscriptions.add_webhook(self._database, url, self._networks, events or EVENTS)
        return parse(Webhook, added)

    def webhooks(self) -> list[Webhook]:
        return [parse(Webhook, each) for each in subscriptions.list_webhooks(self._database)]

    def update_webhook(self, webhook_id: int, **changes: Any) -> Webhook:
        changes["networks"] = self._networks
        return parse(Webhook, subscriptions.change_webhook(self._database, webhook_id, **changes))

    def test_webhook(self, webhook_id: int) -> Delivery:
        return parse(Delivery, log.send_test(self._database, webhook_id))

    def resend(self, webhook_id: int, delivery_id: str) -> Delivery:
        return parse(Delivery, log.resend(self._database, webhook_id, delivery_id))

    def resend_failed(self, webhook_id: int) -> int:
        return log.resend_failed(self._database, webhook_id)

    def remove_webhook(self, webhook_id: int) -> None:
        subscriptions.remove_webhook(self._database, webhook_id)

    def deliveries(self, webhook_id: int, **options: Any) -> DeliveryPage:
        page = log.list_deliveries(self._database, webhook_id, **options)
        return parse(DeliveryPage, page)
