"""The parts of the OpenAPI document that APIFlask cannot read from the routes."""

from http import HTTPStatus
from typing import Any

from pydantic.json_schema import models_json_schema

from api.http.errors import PROBLEM_TYPE
from fingerprint.scan.formats import FORMATS
from tasks.settings import Settings

Responses = dict[int | str, Any]

_REFERENCE = "#/components/schemas/{model}"
_TEXT = {"type": "string"}
_AUDIO = {"type": "string", "format": "binary"}
_SUBMISSIONS = ("/v1/identify", "/v1/scan", "/v1/tracks")
_FIRST_PATHS = (*_SUBMISSIONS, "/v1/streams", "/v1/plays", "/v1/workers", "/v1/stats")
_JSON_BODIES = {
    "edit_track": "TrackEdit",
    "add_stream": "NewStream",
    "edit_stream": "StreamEdit",
    "add_webhook": "NewWebhook",
}
_IDEMPOTENCY = "Any text. Sending the same request again with it gives the same job."
_OPEN_PATHS = ("/healthz", "/readyz")


def _content(shape: str, media_type: str = "application/json") -> dict[str, Any]:
    return {media_type: {"schema": {"$ref": _REFERENCE.format(model=shape)}}}


def _answer(description: str, content: dict[str, Any]) -> dict[str, Any]:
    return {"description": description, "content": content}


def _problems(*statuses: int) -> Responses:
    """These, and those that any route can give."""
    return {
        status: _answer(HTTPStatus(status).phrase, _content("Problem", PROBLEM_TYPE))
        for status in sorted({*statuses, 400, 401, 403, 414, 429, 503})
    }


def answers(shape: str, *problems: int) -> Responses:
    return {200: _answer("OK", _content(shape)), **_problems(*problems)}


def created(shape: str) -> Responses:
    answer = _answer("Created", _content(shape)) | {"headers": {"Location": {"schema": _TEXT}}}
    return {201: answer, **_problems(408, 413, 422)}


SUBMITTED: Responses = {
    200: _answer("The job ended within `wait`. It may have failed.", _content("Job")),
    202: _answer("The job is accepted, and will end whatever dies.", _content("Job"))
    | {"headers": {"Location": {"schema": _TEXT}, "Retry-After": {"schema": {"type": "integer"}}}},
    **_problems(408, 413, 422),
}
STILL_STOPPING: Responses = {
    202: _answer("An ingest was asked to stop, and has not yet.", _content("Job"))
}
REMOVED: Responses = {204: {"description": "Removed"}, **_problems(404)}
METRICS: Responses = {200: _answer("OK", {"text/plain": {"schema": _TEXT}}), **_problems()}
DOWNLOAD: Responses = {
    200: _answer("The matches, as a file", {each.media_type: {} for each in FORMATS.values()}),
    **_problems(404, 409, 422),
}
REPORT: Responses = {
    200: _answer("OK", _content("Report") | {"text/csv": {}}),
    **_problems(404, 422),
}
_SOUND: dict[str, Any] = {"audio/mpeg": {}, "audio/aac": {}}
PLAY_AUDIO: Responses = {
    200: _answer("The audio", _SOUND),
    206: _answer("The part that `Range` asks for", _SOUND),
    **_problems(404, 410),
}


def complete(document: Any, settings: Settings, models: Any) -> dict[str, Any]:
    _, shapes = models_json_schema([(s, "validation") for s in models], ref_template=_REFERENCE)
    document["components"] = {
        "schemas": shapes["$defs"],
        "securitySchemes": {"key": {"type": "http", "scheme": "bearer"}},
    }
    # APIFlask sorts the paths by length. A reader wants the main ones first.
    document["paths"] = dict.fromkeys(_FIRST_PATHS) | document["paths"]
    maxima = {"wait": settings.max_wait_s, "limit": settings.max_page_size}
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            operation["operationId"] = operation["operationId"].split("_", 2)[2]
            if settings.has_keys and path not in _OPEN_PATHS:
                operation["security"] = [{"key": []}]
            _describe_parameters(operation["parameters"], maxima)
            if method == "post" and path in _SUBMISSIONS:
                operation["parameters"].append(_header("Idempotency-Key", _IDEMPOTENCY))
                operation["requestBody"] = _audio_body(with_metadata=path == "/v1/tracks")
            elif shape := _JSON_BODIES.get(operation["operationId"]):
                operation["requestBody"] = {"required": True, "content": _content(shape)}
            elif method == "delete" and (removed := operation["responses"].get("204")):
                removed.pop("content", None)
    return document


def _describe_parameters(parameters: list[dict[str, Any]], maxima: dict[str, float]) -> None:
    for parameter in list(parameters):
        schema = parameter["schema"]
        if "description" in schema:
            parameter["description"] = schema.pop("description")
        # A query parameter is left out, never null.
        if "anyOf" in schema:
            schema |= schema.pop("anyOf")[0]
        if schema.get("default") in (None, []):
            schema.pop("default", None)
        if parameter["name"] in maxima:
            schema["maximum"] = maxima[parameter["name"]]
        if parameter["name"] == "wait":
            parameters.append(_header("Prefer", "`wait=N` does what the parameter `wait` does."))


def _header(name: str, description: str) -> dict[str, Any]:
    return {"in": "header", "name": name, "description": description, "schema": _TEXT}


def _audio_body(*, with_metadata: bool) -> dict[str, Any]:
    fields = {"file": _AUDIO}
    if with_metadata:
        fields["metadata"] = _TEXT | {"description": "A JSON object.", "example": "{}"}
    form = {"type": "object", "properties": fields, "required": ["file"]}
    return {
        "description": "The audio, unless `url` is given.",
        "content": {
            "multipart/form-data": {"schema": form},
            "application/octet-stream": {"schema": _AUDIO},
        },
    }
