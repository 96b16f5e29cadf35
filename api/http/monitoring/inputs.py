"""What the routes of monitoring take. The history checks the values themselves."""

from typing import Annotated, Any

from pydantic import Field

from api.http.access import visible
from api.http.inputs import Paging, Repeatable
from fingerprint.search.effort import EFFORTS
from tasks.jobs.options import Strict, one_of
from tasks.monitoring.history.outbox import EVENTS
from tasks.monitoring.history.reports import GROUPINGS
from tasks.monitoring.history.selection import STATUSES

_Effort: Any = one_of(*EFFORTS)
_Event: Any = one_of(*EVENTS)
_Grouping: Any = one_of(*GROUPINGS)
_Status: Any = one_of(*STATUSES)
_Id = Annotated[int, Field(ge=1)]
_Order: Any = one_of("newest", "oldest")
_ReportFormat: Any = one_of("json", "csv")
_AS_A_CLIENT = "Tell it only what a key that is bound to these collections may see."


class NewStream(Strict):
    url: str = Field(description="Icecast, SHOUTcast, HLS, DASH, plain HTTP or a playlist.")
    name: str | None = Field(None, description="By default, its host and path.")
    effort: _Effort = "normal"


class StreamFilter(Strict):
    removed: bool = Field(False, description="Also list the streams that were removed.")


class StreamEdit(Strict):
    url: str | None = Field(None, description="A new address. The stream keeps its history.")
    name: str | None = None
    paused: bool | None = None
    effort: _Effort | None = None


class NewWebhook(Strict):
    url: str
    events: list[_Event] = Field(list(EVENTS), min_length=1)
    collections: list[str] = Field([], description=_AS_A_CLIENT)


class WebhookEdit(Strict):
    url: str | None = None
    events: list[_Event] | None = Field(None, min_length=1)
    active: bool | None = Field(None, description="Switching it on also ends a pause.")
    collections: list[str] | None = Field(None, description=_AS_A_CLIENT)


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
    stream: Repeatable[_Id] = Field([], description="Only the plays of these streams.")
    file_id: Repeatable[_Id] = Field([], description="Only the plays of these tracks.")
    collection: Repeatable[str] = Field([], description="Only the plays in these collections.")
    status: Repeatable[_Status] = Field([], description="Only the plays of these statuses.")

    def selection(self) -> dict[str, Any]:
        """The arguments for the history, narrowed to the collections that the key may see."""
        filters = {
            "stream_id": self.stream,
            "file_id": self.file_id,
            "collection": visible(self.collection),
        }
        return self.period() | filters | {"status": [*map(str, self.status)]}


class PlayFilter(Paging, Selection):
    after: str | None = Field(None, description="The `next` of the page before.")  # type: ignore[assignment]
    order: _Order = Field("newest", description="Which plays come first.")


class Reporting(Selection):
    by: _Grouping = Field("track", description="What a row stands for.")
    format: _ReportFormat = "json"
