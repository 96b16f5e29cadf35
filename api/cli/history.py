"""The client's methods for monitoring, done on the history itself, for commands with `--data`."""

from collections.abc import Sequence
from typing import Any

from api.schemas import DeliveryPage, PlayPage, Stream, Webhook, parse
from tasks.monitoring.history import plays, reports, streams
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.outbox import EVENTS
from tasks.monitoring.net.addresses import Networks
from tasks.monitoring.webhooks import subscriptions


class History:
    """A running recorder sees each change within a second or two."""

    def __init__(self, database: Database, networks: Networks) -> None:
        self._database, self._networks = database, networks

    def close(self) -> None:
        self._database.close()

    def add_stream(self, url: str, **options: Any) -> Stream:
        return parse(Stream, streams.add_stream(self._database, url, self._networks, **options))

    def streams(self) -> list[Stream]:
        return [parse(Stream, each) for each in streams.list_streams(self._database)]

    def stream(self, stream_id: int) -> Stream:
        return parse(Stream, streams.get_stream(self._database, stream_id))

    def update_stream(self, stream_id: int, **changes: Any) -> Stream:
        return parse(Stream, streams.change_stream(self._database, stream_id, **changes))

    def remove_stream(self, stream_id: int) -> None:
        streams.remove_stream(self._database, stream_id)

    def plays(self, **options: Any) -> PlayPage:
        return parse(PlayPage, plays.list_plays(self._database, **options))

    def report(self, **options: Any) -> dict[str, Any]:
        return reports.airplay_report(self._database, **options)

    def add_webhook(self, url: str, events: Sequence[str] | None = None) -> Webhook:
        added = subscriptions.add_webhook(self._database, url, self._networks, events or EVENTS)
        return parse(Webhook, added)

    def webhooks(self) -> list[Webhook]:
        return [parse(Webhook, each) for each in subscriptions.list_webhooks(self._database)]

    def remove_webhook(self, webhook_id: int) -> None:
        subscriptions.remove_webhook(self._database, webhook_id)

    def deliveries(self, webhook_id: int, **options: Any) -> DeliveryPage:
        page = subscriptions.list_deliveries(self._database, webhook_id, **options)
        return parse(DeliveryPage, page)
