"""The parts of the OpenAPI document that APIFlask cannot read from the routes."""

from collections.abc import Callable
from functools import wraps
from http import HTTPStatus
from typing import Any, TypeVar

from apiflask import APIBlueprint
from flask import Flask
from pydantic import TypeAdapter

from api.http.access import rule_of
from api.http.errors import PROBLEM_TYPE
from api.http.inputs import refuse_repeats
from api.schemas.monitoring import DecidedPlay, Play, Webhook
from api.schemas.service import Job, Node, Problem
from fingerprint import Added, Result
from tasks.settings import Settings

Responses = dict[int | str, Any]
View = TypeVar("View", bound=Callable[..., Any])

REMOVED: Responses = {204: {"description": "Removed"}}

_REFERENCE = "#/components/schemas/{model}"
_TEXT = {"type": "string"}
_AUDIO = {"type": "string", "format": "binary"}
_SUBMISSIONS = ("/v1/identify", "/v1/scan", "/v1/tracks")
_FIRST_PATHS = (*_SUBMISSIONS, "/v1/streams", "/v1/plays", "/v1/workers", "/v1/stats")
_IDEMPOTENCY = "Any text. Sending the same request again with it gives the same job."
# APIFlask's decorators are methods of a blueprint, but change only the view.
_DECORATORS = APIBlueprint("decorators", __name__)
# Where an answer differs from its dataclass: fields that are always sent although they have a
# default, and fields that exist only in Python.
_ALWAYS_SENT = {
    Added: ["warnings"],
    Result: ["warnings"],
    Job: ["attempts"],
    Node: ["pid", "error"],
}
_NEVER_SENT = {
    Result: ["quality_asked"],
    Play: ["quality", "occurrences"],
    DecidedPlay: ["quality", "occurrences"],
    Webhook: ["secret"],
}

_schemas: set[type] = set()


def _content(schema: type, media_type: str = "application/json") -> dict[str, Any]:
    _schemas.add(schema)
    return {media_type: {"schema": {"$ref": _REFERENCE.format(model=schema.__name__)}}}


def answer(description: str, schema: type | None, *media_types: str, **more: Any) -> dict[str, Any]:
    """One response: JSON with this `schema`, or a file of one of the `media_types`."""
    content: Any = (_content(schema) if schema else {}) | {each: {} for each in media_types}
    return {"description": description, "content": content, **more}


def created(schema: type) -> Responses:
    return {201: answer("Created", schema, headers={"Location": {"schema": _TEXT}})}


def documented(
    answers: type | Responses, *problems: int, body: type | None = None
) -> Callable[[View], View]:
    """Describes a route. If the view has a `query` argument, its model also checks the request.

    `problems` are the error statuses that this route can give, in addition to the usual ones.
    """

    def decorate(view: Any) -> Any:
        statuses, extensions = {*problems, 400, 401, 403, 414, 429, 503}, {}
        if query := view.__annotations__.get("query"):
            view = _DECORATORS.input(query, location="query", arg_name="query")(
                _refusing_repeats(view, query)
            )
            statuses.add(422)
        if body:
            extensions = {"x-body": {"required": True, "content": _content(body)}}
            statuses |= {408, 413, 422}
        responses: Any = {**answers} if isinstance(answers, dict) else {200: answer("OK", answers)}
        for status in sorted(statuses):
            content = _content(Problem, PROBLEM_TYPE)
            responses[status] = {"description": HTTPStatus(status).phrase, "content": content}
        return _DECORATORS.doc(responses=responses, extensions=extensions)(view)

    return decorate


def _refusing_repeats(view: Any, query: type) -> Any:
    @wraps(view)
    def checked(*arguments: Any, **options: Any) -> Any:
        refuse_repeats(query)
        return view(*arguments, **options)

    return checked


def complete(document: Any, app: Flask, settings: Settings) -> dict[str, Any]:
    adapters: Any = [(schema, "validation", TypeAdapter(schema)) for schema in _schemas]
    described = TypeAdapter.json_schemas(adapters, ref_template=_REFERENCE)[1]["$defs"]
    for record, names in _ALWAYS_SENT.items():
        described[record.__name__]["required"] += names
        for name in names:
            described[record.__name__]["properties"][name].pop("default", None)
    for record, names in _NEVER_SENT.items():
        for name in names:
            del described[record.__name__]["properties"][name]
    described["Track"]["properties"]["added_at"]["format"] = "date-time"
    document["components"] = {
        "schemas": described,
        "securitySchemes": {"key": {"type": "http", "scheme": "bearer"}},
    }
    # APIFlask sorts the paths by length. A reader wants the main ones first.
    document["paths"] = dict.fromkeys(_FIRST_PATHS) | document["paths"]
    rules = {view.__name__: rule_of(view) for view in app.view_functions.values()}
    maxima = {"wait": settings.max_wait_s, "limit": settings.max_page_size}
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            operation["operationId"] = operation["operationId"].split("_", 2)[2]
            if (rule := rules[operation["operationId"]]) and rule.role:
                operation |= {"x-role": rule.role, "x-unbound": rule.unbound}
                operation |= {"security": [{"key": []}]} if settings.has_keys else {}
            _describe_parameters(operation["parameters"], maxima)
            if method == "post" and path in (*_SUBMISSIONS, "/v1/streams/{id}/recordings"):
                operation["parameters"].append(_header("Idempotency-Key", _IDEMPOTENCY))
                operation["requestBody"] = _audio_body(with_metadata=path == "/v1/tracks")
            elif "x-body" in operation:
                operation["requestBody"] = operation.pop("x-body")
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
