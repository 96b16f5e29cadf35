"""What the routes of streams and webhooks take. The history checks the values themselves."""

from typing import Any

from pydantic import Field

from fingerprint.search.effort import EFFORTS
from tasks.jobs.options import Strict, one_of
from tasks.monitoring.history.outbox import EVENTS

_Effort: Any = one_of(*EFFORTS)
_Event: Any = one_of(*EVENTS)
_AS_A_CLIENT = "Send only what a key that is bound to these collections may see."


class NewStream(Strict):
    url: str | None = Field(
        None,
        description="Icecast, SHOUTcast, HLS, DASH, plain HTTP or a playlist. Without one, the "
        "station is fed by recordings alone.",
    )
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
