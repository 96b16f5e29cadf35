"""The client's methods for streams, their history and webhooks."""

import json
from collections.abc import Sequence
from datetime import date
from typing import Any
from urllib.parse import quote

from api.client.connection import Connection
from api.schemas import DeliveryPage, Outage, PlayPage, Stream, Webhook, parse
from fingerprint.errors import InvalidArgumentError

Moment = str | date | None


class Monitoring:
    """A period runs from `start` up to, but not at, `end`: dates, datetimes or ISO 8601 text.

    Days, and times without an offset, are those of `timezone`.
    """

    _connection: Connection

    def add_stream(self, url: str, *, name: str | None = None, effort: str = "normal") -> Stream:
        """Follows a station from now on."""
        return parse(Stream, self._send("POST", "/v1/streams", url=url, name=name, effort=effort))

    def streams(self) -> list[Stream]:
        return [parse(Stream, each) for each in self._get("/v1/streams")["streams"]]

    def stream(self, stream_id: int) -> Stream:
        return parse(Stream, self._get(f"/v1/streams/{stream_id:d}"))

    def update_stream(
        self,
        stream_id: int,
        *,
        name: str | None = None,
        paused: bool | None = None,
        effort: str | None = None,
    ) -> Stream:
        path = f"/v1/streams/{stream_id:d}"
        return parse(Stream, self._send("PATCH", path, name=name, paused=paused, effort=effort))

    def remove_stream(self, stream_id: int) -> None:
        """Its plays stay in the history and in reports."""
        self._connection.request("DELETE", f"/v1/streams/{stream_id:d}")

    def outages(
        self, stream_id: int, *, start: Moment = None, end: Moment = None, timezone: str = "UTC"
    ) -> list[Outage]:
        """When the stream was not heard, by default in the last 24 hours."""
        found = self._get(f"/v1/streams/{stream_id:d}/outages", **_period(start, end, timezone))
        return [parse(Outage, each) for each in found["outages"]]

    def plays(
        self,
        *,
        stream_id: int | None = None,
        file_id: int | None = None,
        start: Moment = None,
        end: Moment = None,
        timezone: str = "UTC",
        after: str | None = None,
        limit: int = 100,
        newest_first: bool = True,
    ) -> PlayPage:
        """One page of the plays that start in a period."""
        query = _period(start, end, timezone) | {"stream": stream_id, "file_id": file_id}
        order = "newest" if newest_first else "oldest"
        page = self._get("/v1/plays", **query, after=after, limit=limit, order=order)
        return parse(PlayPage, page)

    def play_audio(self, play_id: str) -> bytes:
        """What was on air, as MP3 or AAC, while it is kept."""
        if not play_id.strip("."):
            raise InvalidArgumentError(f"{play_id!r} is not the id of a play.")
        return self._connection.request("GET", f"/v1/plays/{quote(play_id, safe='')}/audio").content

    def report(
        self,
        *,
        by: str = "track",
        stream_id: int | None = None,
        file_id: int | None = None,
        start: Moment = None,
        end: Moment = None,
        timezone: str = "UTC",
    ) -> dict[str, Any]:
        """Airplay by track, stream or day, by default in this month, as the route gives it."""
        query = _period(start, end, timezone) | {"stream": stream_id, "file_id": file_id}
        return self._get("/v1/reports/airplay", **query, by=by)

    def add_webhook(self, url: str, events: Sequence[str] | None = None) -> Webhook:
        """By default for every event. Keep its `secret`, which is not given again."""
        return parse(Webhook, self._send("POST", "/v1/webhooks", url=url, events=events))

    def webhooks(self) -> list[Webhook]:
        return [parse(Webhook, each) for each in self._get("/v1/webhooks")["webhooks"]]

    def remove_webhook(self, webhook_id: int) -> None:
        self._connection.request("DELETE", f"/v1/webhooks/{webhook_id:d}")

    def deliveries(
        self, webhook_id: int, *, after: int | None = None, limit: int = 100
    ) -> DeliveryPage:
        """One page of a webhook's messages, newest first."""
        page = self._get(f"/v1/webhooks/{webhook_id:d}/deliveries", after=after, limit=limit)
        return parse(DeliveryPage, page)

    def _get(self, path: str, **query: Any) -> dict[str, Any]:
        return self._connection.json("GET", path, params=query)

    def _send(self, method: str, path: str, **fields: Any) -> dict[str, Any]:
        return self._connection.json(
            method,
            path,
            content=json.dumps({key: value for key, value in fields.items() if value is not None}),
            headers={"Content-Type": "application/json"},
            repeatable=method != "POST",
        )


def _period(start: Moment, end: Moment, timezone: str) -> dict[str, Any]:
    first, last = (each.isoformat() if isinstance(each, date) else each for each in (start, end))
    return {"from": first, "to": last, "timezone": timezone}
