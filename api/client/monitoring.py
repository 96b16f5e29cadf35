"""The client's methods for streams, their history and webhooks."""

from collections.abc import Sequence
from typing import Any

from api.client.base import Base, Ids, Moment, Names, listed, path_part, period_query
from api.schemas import parse
from api.schemas.monitoring import Delivery, DeliveryPage, Outage, PlayPage, Stream, Webhook


class Monitoring(Base):
    """A period includes `start` and excludes `end`. Each is a date, a datetime or ISO 8601 text.

    Days, and times without an offset, are those of `timezone`. A filter takes one value, or a
    list that means any of them. `metadata` is written "label:Island", and `hours` "06:00-10:00".
    """

    def add_stream(
        self, url: str | None = None, *, name: str | None = None, effort: str = "normal"
    ) -> Stream:
        """Follows a station from now on. A station without a `url` is fed only by recordings."""
        return parse(Stream, self._send("POST", "/v1/streams", url=url, name=name, effort=effort))

    def streams(self, *, removed: bool = False) -> list[Stream]:
        """With `removed`, also the streams that were removed."""
        found = self._get("/v1/streams", removed=removed or None)
        return [parse(Stream, each) for each in found["streams"]]

    def stream(self, stream_id: int) -> Stream:
        return parse(Stream, self._get(f"/v1/streams/{stream_id:d}"))

    def update_stream(
        self,
        stream_id: int,
        *,
        name: str | None = None,
        paused: bool | None = None,
        effort: str | None = None,
        url: str | None = None,
    ) -> Stream:
        changes = {"name": name, "paused": paused, "effort": effort, "url": url}
        return parse(Stream, self._send("PATCH", f"/v1/streams/{stream_id:d}", **changes))

    def remove_stream(self, stream_id: int) -> None:
        """Its plays stay in the history and in reports."""
        self._connection.request("DELETE", f"/v1/streams/{stream_id:d}")

    def outages(
        self, stream_id: int, *, start: Moment = None, end: Moment = None, timezone: str = "UTC"
    ) -> list[Outage]:
        """When the stream was not heard, by default in the last 24 hours."""
        found = self._get(
            f"/v1/streams/{stream_id:d}/outages", **period_query(start, end, timezone)
        )
        return [parse(Outage, each) for each in found["outages"]]

    def plays(
        self,
        *,
        stream_id: Ids = None,
        file_id: Ids = None,
        collection: Names = None,
        status: Names = None,
        metadata: Names = None,
        hours: Names = None,
        start: Moment = None,
        end: Moment = None,
        timezone: str = "UTC",
        after: str | None = None,
        limit: int = 100,
        newest_first: bool = True,
    ) -> PlayPage:
        """One page of the plays that start in a period."""
        query = period_query(start, end, timezone) | {"stream": stream_id, "file_id": file_id}
        query |= {"collection": collection, "status": status, "metadata": metadata, "hours": hours}
        order = "newest" if newest_first else "oldest"
        page = self._get("/v1/plays", **query, after=after, limit=limit, order=order)
        return parse(PlayPage, page)

    def play_audio(self, play_id: str) -> bytes:
        """What was on air, as MP3 or AAC, while it is kept."""
        path = f"/v1/plays/{path_part(play_id, 'play')}/audio"
        return self._connection.request("GET", path).content

    def report(
        self,
        *,
        by: str = "track",
        stream_id: Ids = None,
        file_id: Ids = None,
        collection: Names = None,
        status: Names = None,
        metadata: Names = None,
        hours: Names = None,
        start: Moment = None,
        end: Moment = None,
        timezone: str = "UTC",
    ) -> dict[str, Any]:
        """Airplay, by default in this month, as the route gives it. `by` may be "track,stream"."""
        query = period_query(start, end, timezone) | {"stream": stream_id, "file_id": file_id}
        query |= {"collection": collection, "status": status, "metadata": metadata, "hours": hours}
        return self._get("/v1/reports/airplay", **query, by=by)

    def add_webhook(
        self, url: str, events: Sequence[str] | None = None, collections: Names = None
    ) -> Webhook:
        """By default it gets every event. Store its `secret`, which is never shown again."""
        fields = {"url": url, "events": events, "collections": listed(collections or None)}
        return parse(Webhook, self._send("POST", "/v1/webhooks", **fields))

    def webhooks(self) -> list[Webhook]:
        return [parse(Webhook, each) for each in self._get("/v1/webhooks")["webhooks"]]

    def update_webhook(
        self,
        webhook_id: int,
        *,
        active: bool | None = None,
        events: Sequence[str] | None = None,
        url: str | None = None,
        collections: Names = None,
    ) -> Webhook:
        """`active=True` switches it on again after a 410, and ends a pause."""
        path = f"/v1/webhooks/{webhook_id:d}"
        changes = {"active": active, "events": events, "url": url}
        return parse(Webhook, self._send("PATCH", path, **changes, collections=listed(collections)))

    def test_webhook(self, webhook_id: int) -> Delivery:
        """Queues a message of type `webhook.test`. `deliveries` shows what becomes of it."""
        return parse(Delivery, self._send("POST", f"/v1/webhooks/{webhook_id:d}/test"))

    def resend(self, webhook_id: int, delivery_id: str) -> Delivery:
        """Sends one message of the log again."""
        path = f"/v1/webhooks/{webhook_id:d}/deliveries/{path_part(delivery_id, 'message')}/resend"
        return parse(Delivery, self._send("POST", path))

    def resend_failed(self, webhook_id: int) -> int:
        """Sends all failed messages of the log again, and says how many there are."""
        return int(self._send("POST", f"/v1/webhooks/{webhook_id:d}/resend")["resent"])

    def remove_webhook(self, webhook_id: int) -> None:
        self._connection.request("DELETE", f"/v1/webhooks/{webhook_id:d}")

    def deliveries(
        self, webhook_id: int, *, after: int | None = None, limit: int = 100
    ) -> DeliveryPage:
        """One page of a webhook's messages, newest first."""
        page = self._get(f"/v1/webhooks/{webhook_id:d}/deliveries", after=after, limit=limit)
        return parse(DeliveryPage, page)
