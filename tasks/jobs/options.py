"""The options of each kind of job. HTTP and `send_task` check them with these same models."""

import json
from enum import StrEnum
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    WithJsonSchema,
)
from pydantic_core import PydanticCustomError

from fingerprint.audio.choice import check_audio_track
from fingerprint.catalog.collection import check_collection, check_collections
from fingerprint.catalog.metadata import DEEPEST_METADATA, check_metadata
from fingerprint.engines import ENGINE_NAMES
from fingerprint.errors import InvalidArgumentError, LimitError
from fingerprint.search.effort import EFFORTS
from tasks.settings import Kind, Settings, split_commas

Model = TypeVar("Model", bound=BaseModel)


def one_of(*words: str) -> Any:
    """Text that is one of `words`, with the choice spelled out in the OpenAPI document."""
    choice = StrEnum("Choice", {word: word for word in words})  # type: ignore[misc]
    return Annotated[choice, WithJsonSchema({"type": "string", "enum": list(words)})]


_AS_TEXT = WithJsonSchema({"type": "string"})
_Engine: Any = one_of("auto", *ENGINE_NAMES)
_Effort: Any = one_of(*EFFORTS)
_Indexed: Any = one_of(*ENGINE_NAMES)
_Engines: Any = Annotated[list[_Indexed], BeforeValidator(split_commas), _AS_TEXT]


def _audio_track(value: object) -> object:
    try:
        return check_audio_track(value)
    except InvalidArgumentError:
        raise PydanticCustomError("audio_track", "Give a whole number from 1 up, or all") from None


AudioTrackOption: Any = Annotated[
    Any,
    BeforeValidator(_audio_track),
    WithJsonSchema({"type": "string", "pattern": "^(all|[1-9][0-9]{0,7})$"}),
]


_Collection = Annotated[str, AfterValidator(check_collection)]
CollectionFilter = Annotated[list[str], BeforeValidator(check_collections)]
ONLY_THESE = "Only the tracks of these collections. By default, of all that the key may see."


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class JobOptions(Strict):
    name: str | None = Field(None, description="What to call the audio. By default, its file name.")
    url: str | None = Field(
        None, repr=False, description="Where to fetch the audio from. Needs a manage key."
    )
    audio_track: AudioTrackOption = Field(
        None, description="Which audio track to read: a number from 1, or `all` for their mix."
    )


class IngestOptions(JobOptions):
    collection: _Collection | None = Field(
        None,
        description="Where to put the track. By default, `default`, or a bound key's only one.",
    )
    engines: _Engines = Field(
        [], description="The engines to index it with, as in `quad,philips`. By default, all."
    )
    metadata: Annotated[Any, _AS_TEXT] = Field(
        None, description="A JSON object to store with the track."
    )
    replace: bool = Field(
        False, description="Give this audio to the track of the same name, under its file ID."
    )


class ScanOptions(JobOptions):
    collection: CollectionFilter = Field([], description=ONLY_THESE)
    engine: _Engine = Field("auto", description="`auto` tries the engines in turn.")
    effort: _Effort = Field(
        "normal", description="How much to spend on audio that is not found at once."
    )


class IdentifyOptions(ScanOptions):
    top: int = Field(5, ge=1, le=1000, description="The most matches to list.")
    quality: bool = Field(False, description="Estimate how degraded each match is.")
    evidence: bool = Field(False, description="Add a picture of the best match.")


_MODELS: dict[Kind, type[JobOptions]] = {
    "identify": IdentifyOptions,
    "scan": ScanOptions,
    "ingest": IngestOptions,
}


def parse_options(kind: Kind, given: dict[str, Any]) -> JobOptions:
    """None stands for the default, as it does in the client."""
    chosen = {name: value for name, value in given.items() if value is not None}
    return validated(_MODELS[kind], chosen, "option")


def validated(model: type[Model], given: dict[str, Any], noun: str) -> Model:
    """An error names each `noun` that is wrong, and repeats none of the values."""
    try:
        return model.model_validate(given)
    except ValidationError as error:
        sentences = (
            f"{each['loc'][0]}: "
            f"{f'No such {noun}' if each['type'] == 'extra_forbidden' else each['msg']}."
            for each in error.errors()
        )
        raise InvalidArgumentError(" ".join(sentences)) from None


def library_arguments(
    options: JobOptions, settings: Settings, form_metadata: str | None = None
) -> dict[str, Any]:
    """What the job's record keeps, and its task passes to the library."""
    arguments = options.model_dump(exclude={"name", "url", "wait"}, exclude_defaults=True)
    if metadata := arguments.pop("metadata", None) or form_metadata:
        if isinstance(metadata, str):
            metadata = parse_json_object(metadata, "The metadata")
        arguments["metadata"] = limited_metadata(metadata, settings)
    return arguments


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


def limited_metadata(metadata: object, settings: Settings) -> dict[str, Any]:
    """`metadata` if it is within the catalog's limits, and within any tighter ones that are set."""
    checked = check_metadata(metadata)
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
