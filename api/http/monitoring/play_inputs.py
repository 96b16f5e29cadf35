"""What the routes of plays, reports and review take. The history checks the values themselves."""

from typing import Annotated, Any

from pydantic import Field, WithJsonSchema

from api.http.inputs import Order, Paging, Repeatable
from api.http.monitoring.inputs import Period
from tasks.jobs.options import Strict, one_of
from tasks.monitoring.documents.exports import DOCUMENTS
from tasks.monitoring.documents.files import MEDIA_TYPES
from tasks.monitoring.history.groupings import KEYS
from tasks.monitoring.history.selection import STATUSES

_Id = Annotated[int, Field(ge=1)]
_Status: Any = one_of(*STATUSES)
_Document: Any = one_of(*DOCUMENTS)
_FileFormat: Any = one_of(*MEDIA_TYPES)
_Format: Any = one_of("json", *MEDIA_TYPES)
_ONE_OR_SEVERAL = [{"enum": list(KEYS)}, {"pattern": r",|^metadata\.."}]
_Groupings = Annotated[str, WithJsonSchema({"type": "string", "oneOf": _ONE_OR_SEVERAL})]

_BY = (
    "What a row stands for: `track` (the default), `stream`, `collection`, `month`, `day`, `hour` "
    "or `metadata.KEY`. Groupings combine, as in `track,stream`."
)
_COLUMNS = (
    "The columns of a file, as in `isrc:ISRC,label:Marketing Label`. Each is a field, a metadata "
    "key, or `=` and a fixed text. A colon and a heading may follow it."
)
_ZONE = "The zone of times that have no offset."


class Selection(Period):
    stream: Repeatable[_Id] = Field([], description="Only the plays of these streams.")
    file_id: Repeatable[_Id] = Field([], description="Only the plays of these tracks.")
    collection: Repeatable[str] = Field([], description="Only the plays in these collections.")
    status: Repeatable[_Status] = Field([], description="Only the plays of these statuses.")
    metadata: Repeatable[str] = Field(
        [], description="Only tracks with this metadata, as in `label:Island`. Case is ignored."
    )
    hours: Repeatable[str] = Field(
        [], description="Only plays that start at these times of day, as in `06:00-10:00`."
    )
    columns: str | None = Field(None, description=_COLUMNS)
    layout: str | None = Field(
        None, description="A saved layout, which supplies the options that are not given."
    )

    def asked(self) -> dict[str, Any]:
        """Only the options that the request gives, so that a layout can supply the others."""
        others = {"layout", "after", "limit", "order"}
        given = self.model_dump(mode="json", exclude_unset=True, exclude=others)
        return {"stream_id" if name == "stream" else name: own for name, own in given.items()}


class PlayFilter(Paging, Selection):
    after: str | None = Field(None, description="The `next` of the page before.")  # type: ignore[assignment]
    order: Order = Field(
        "newest", description="Which plays come first. In a file, the default is the oldest."
    )
    format: _Format = Field(
        "json",
        description="A file has no pages. Without `status`, it lists only the plays that count.",
    )


class Reporting(Selection):
    by: _Groupings = Field("track", description=_BY)
    format: _Format = Field("json", description="With `columns`, the default is `csv`.")


class Proving(Selection):
    format: _FileFormat = "csv"


class NewLayout(Strict):
    """The options of a document, except for its period."""

    document: _Document = "airplay"
    format: _FileFormat = "csv"
    by: str | None = Field(None, description=_BY)
    columns: str | None = Field(None, description=_COLUMNS)
    timezone: str | None = None
    stream_id: list[_Id] = Field([])
    file_id: list[_Id] = Field([])
    collection: list[str] = Field([])
    status: list[_Status] = Field([])
    metadata: list[str] = Field([])
    hours: list[str] = Field([])


class _Decision(Strict):
    status: _Status | None = None
    note: str | None = Field(None, description="An empty text or null removes the note.")

    def changes(self) -> dict[str, Any]:
        given = self.model_dump(mode="json", exclude_unset=True)
        return given | ({"note": self.note or ""} if "note" in given else {})


class PlaysEdit(_Decision):
    ids: list[str] = Field(min_length=1)
    file_id: _Id | None = None


class PlayEdit(_Decision):
    file_id: _Id | None = Field(None, description="The track that aired, of the same collection.")
    started_at: str | None = None
    ended_at: str | None = None
    timezone: str = Field("UTC", description=_ZONE)


class NewPlay(_Decision):
    stream_id: _Id
    file_id: _Id
    started_at: str
    ended_at: str | None = Field(None, description="By default, the whole track aired.")
    timezone: str = Field("UTC", description=_ZONE)


class DecisionFilter(Paging):
    play: str | None = Field(None, description="Only the decisions on the play of this id.")
