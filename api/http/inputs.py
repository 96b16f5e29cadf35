"""The options that routes take. These models check requests and describe them in OpenAPI."""

from typing import Annotated, Any, TypeVar

from flask import request
from pydantic import BeforeValidator, Field, ValidationInfo, WithJsonSchema

from api.http.backend import backend
from api.http.uploads import MOST_TEXT_BYTES, body_blocks
from fingerprint.errors import InvalidArgumentError, LimitError
from fingerprint.search.formats import FORMATS
from tasks.jobs.options import (
    ONLY_THESE,
    IdentifyOptions,
    IngestOptions,
    Model,
    ScanOptions,
    Strict,
    one_of,
    parse_json_object,
    validated,
)
from tasks.jobs.record import Status
from tasks.settings import KINDS, Kind, split_commas

_LARGEST_NUMBER = 2**53
_DEFAULT_PAGE = 100

Order: Any = one_of("newest", "oldest")
_Format: Any = one_of(*FORMATS)
_Work: Any = one_of(*KINDS, "read")
_Works: Any = Annotated[
    list[_Work], BeforeValidator(split_commas), WithJsonSchema({"type": "string"})
]


def _every_value(first: Any, field: ValidationInfo) -> Any:
    """APIFlask hands a model only the first value of each parameter."""
    return request.args.getlist(str(field.field_name))


_EVERY_VALUE = BeforeValidator(_every_value)
_Item = TypeVar("_Item")
Repeatable = Annotated[list[_Item], _EVERY_VALUE]
"""A query parameter that may be given several times."""


def refuse_repeats(model: Any) -> None:
    """Refuses two values for a parameter that takes one, since the second would be ignored."""
    single = {
        field.alias or name
        for name, field in model.model_fields.items()
        if _EVERY_VALUE not in field.metadata
    }
    for name, values in request.args.lists():
        if name in single and len(set(values)) > 1:
            raise InvalidArgumentError(f"{name}: This option can be given only once.")


class Waiting(Strict):
    wait: float | None = Field(
        None, ge=0, description="Hold the answer until the job ends, for at most so many seconds."
    )


class Ingesting(Waiting, IngestOptions):
    pass


class Scanning(Waiting, ScanOptions):
    collection: Repeatable[str] = Field([], description=ONLY_THESE)


class Identifying(Waiting, IdentifyOptions):
    collection: Repeatable[str] = Field([], description=ONLY_THESE)


Submitting = Ingesting | Scanning | Identifying


class Probing(Strict, extra="ignore"):
    kind: _Works = Field(
        [],
        description="What must be possible: any of `identify` (the default), `scan`, `ingest` and "
        "`read`, with commas between them. `read` asks only that jobs can be read.",
    )


class Paging(Strict):
    after: int | None = Field(
        None, ge=0, le=_LARGEST_NUMBER, description="The `next` of the page before."
    )
    limit: int | None = Field(None, ge=1, description=f"The page size, {_DEFAULT_PAGE} by default.")

    def page_size(self) -> int:
        most = backend().settings.max_page_size
        if self.limit and self.limit > most:
            raise LimitError(f"limit: A page holds at most {most:,} entries (max_page_size).")
        return self.limit or min(_DEFAULT_PAGE, most)


class JobFilter(Paging):
    status: Status | None = None
    kind: Kind | None = None


class TrackFilter(Paging):
    search: str | None = Field(
        None, max_length=1000, description="Words that the name or metadata must hold."
    )
    order: Order = Field("oldest", description="Which tracks come first.")
    collection: Repeatable[str] = Field([], description=ONLY_THESE)


class TrackEdit(Strict):
    name: str | None = None
    metadata: dict[str, Any] | None = Field(None, examples=[{"title": "Battle", "album": None}])
    collection: str | None = Field(None, description="Moves the track there, with its plays.")


class Downloading(Strict):
    format: _Format = Field(
        "json",
        description="`cuesheet` is a programme's music cue sheet, and `cue` a CD's CUE file.",
    )
    frame_rate: str | None = Field(
        None,
        max_length=40,
        description="For `cuesheet` and `edl`, in place of the file's own: `25`, `29.97df`, …",
    )
    start_timecode: str | None = Field(
        None,
        max_length=40,
        description="For `cuesheet` and `edl`, in place of the file's own, as in `10:00:00:00`.",
    )
    total_by: str | None = Field(
        None,
        max_length=1000,
        description="For `cuesheet`: a row of totals for each value of this metadata key.",
    )


def read_object() -> dict[str, Any]:
    """The request's JSON body, whatever its Content-Type, so that `curl -d` works."""
    return parse_json_object(request.get_data(), "The body")


async def receive_body(model: type[Model]) -> Model:
    """Like `read_body`, but for an async view. A missing body counts as an empty object."""
    text = b"".join([block async for block in body_blocks(MOST_TEXT_BYTES)])
    return validated(model, parse_json_object(text or b"{}", "The body"), "field")


def read_body(model: type[Model]) -> Model:
    return validated(model, read_object(), "field")
