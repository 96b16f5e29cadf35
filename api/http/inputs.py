"""The options that routes take. These models check requests and describe them in OpenAPI."""

import json
from enum import StrEnum
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema

from api.http.backend import backend
from fingerprint.catalog.metadata import DEEPEST_METADATA, check_metadata
from fingerprint.engines import ENGINE_NAMES
from fingerprint.errors import InvalidArgumentError, LimitError
from fingerprint.scan.formats import FORMATS
from tasks.job import Status
from tasks.settings import Kind, split_commas

_LARGEST_NUMBER = 2**53
_DEFAULT_PAGE = 100


def _one_of(*words: str) -> Any:
    """Text that is one of `words`, with the choice spelled out in the document."""
    choice = StrEnum("Choice", {word: word for word in words})  # type: ignore[misc]
    return Annotated[choice, WithJsonSchema({"type": "string", "enum": list(words)})]


_Engine: Any = _one_of("auto", *ENGINE_NAMES)
_Format: Any = _one_of(*FORMATS)
_Indexed: Any = _one_of(*ENGINE_NAMES)
_Engines: Any = Annotated[
    list[_Indexed], BeforeValidator(split_commas), WithJsonSchema({"type": "string"})
]


class _Options(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Waiting(_Options):
    wait: float | None = Field(
        None, ge=0, description="Hold the answer until the job ends, for at most so many seconds."
    )


class Submitting(Waiting):
    name: str | None = Field(None, description="What to call the audio. By default, its file name.")


class Ingesting(Submitting):
    engines: _Engines = Field(
        [], description="The engines to index it with, as in `quad,philips`. By default, all."
    )
    metadata: str | None = Field(None, description="A JSON object to store with the track.")


class Scanning(Submitting):
    engine: _Engine = Field("auto", description="`auto` tries the engines in turn.")


class Identifying(Scanning):
    top: int = Field(5, ge=1, le=1000, description="The most matches to list.")
    quality: bool = Field(False, description="Estimate how degraded each match is.")
    evidence: bool = Field(False, description="Add a picture of the best match.")


class Paging(_Options):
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


class Downloading(_Options):
    format: _Format = "json"


def parse_json_object(text: str | bytes, what: str) -> dict[str, Any]:
    try:
        parsed = json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
    except RecursionError:
        raise _too_deep(DEEPEST_METADATA) from None
    except ValueError as error:
        raise InvalidArgumentError(f"{what} is not valid JSON: {error}.") from None
    if not isinstance(parsed, dict):
        raise InvalidArgumentError(f"{what} must be a JSON object.")
    return parsed


def limited_metadata(metadata: object) -> dict[str, Any]:
    """`metadata` if it is within the catalog's limits, and within any tighter ones that are set."""
    checked, settings = check_metadata(metadata), backend().settings
    size = len(json.dumps(checked, ensure_ascii=False, separators=(",", ":")).encode())
    if (most := settings.max_metadata_bytes) and size > most:
        raise LimitError(f"Metadata may take at most {most:,} bytes as JSON.")
    if (deepest := settings.max_metadata_depth) and _depth(checked) > deepest:
        raise _too_deep(deepest)
    return checked


def _too_deep(deepest: int) -> LimitError:
    return LimitError(f"Metadata may be nested at most {deepest} levels deep.")


def _depth(value: Any) -> int:
    if not isinstance(value, dict | list):
        return 0
    return 1 + max(map(_depth, value.values() if isinstance(value, dict) else value), default=0)
