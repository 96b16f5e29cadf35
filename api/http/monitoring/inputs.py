"""What the routes of monitoring take. The history checks the values themselves."""

from typing import Any

from pydantic import Field

from api.http.inputs import Paging
from fingerprint.search.effort import EFFORTS
from tasks.jobs.options import Strict, one_of
from tasks.monitoring.history.outbox import EVENTS
from tasks.monitoring.history.reports import GROUPINGS

_Effort: Any = one_of(*EFFORTS)
_Event: Any = one_of(*EVENTS)
_Grouping: Any = one_of(*GROUPINGS)
_Order: Any = one_of("newest", "oldest")
_ReportFormat: Any = one_of("json", "csv")


class NewStream(Strict):
    url: str = Field(description="Icecast, SHOUTcast, HLS or plain HTTP, or a playlist of them.")
    name: str | None = Field(None, description="By default, its host and path.")
    effort: _Effort = "normal"


class StreamEdit(Strict):
    name: str | None = None
    paused: bool | None = None
    effort: _Effort | None = None


class NewWebhook(Strict):
    url: str
    events: list[_Event] = Field(list(EVENTS), min_length=1)


class Period(Strict):
    start: str | None = Field(
        None, alias="from", description="A date or a time in ISO 8601, such as `2025-03-01`."
    )
    end: str | None = Field(None, alias="to", description="The first moment that is left out.")
    timezone: str = Field(
        "UTC", description="Such as `Europe/Paris`. It sets days, and times that have no offset."
    )

    def period(self) -> dict[str, Any]:
        return {"start": self.start, "end": self.end, "timezone": self.timezone}


class Selection(Period):
    stream: int | None = Field(None, ge=1, description="Only the plays of this stream.")
    file_id: int | None = Field(None, ge=1, description="Only the plays of this track.")

    def selection(self) -> dict[str, Any]:
        return self.period() | {"stream_id": self.stream, "file_id": self.file_id}


class PlayFilter(Paging, Selection):
    after: str | None = Field(None, description="The `next` of the page before.")  # type: ignore[assignment]
    order: _Order = Field("newest", description="Which plays come first.")


class Reporting(Selection):
    by: _Grouping = Field("track", description="What a row stands for.")
    format: _ReportFormat = "json"
