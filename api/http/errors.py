"""Turns whatever a route raises into a problem response."""

import logging

from apiflask import APIFlask, HTTPError
from flask import Response, g, jsonify, request
from redis import RedisError
from werkzeug.exceptions import HTTPException

from fingerprint.errors import QuadprintError
from tasks.broker.client import explain
from tasks.problems import problem

log = logging.getLogger(__name__)

PROBLEM_TYPE = "application/problem+json"
_RETRY_AFTER_S = {"busy": 1, "not-ready": 1, "redis-unavailable": 1, "storage-full": 30}
_CODES = {
    404: "not-found",
    405: "method-not-allowed",
    413: "upload-too-large",
    429: "rate-limited",
}


def handle_errors(app: APIFlask) -> None:
    for kind in (HTTPError, HTTPException, Exception):
        app.register_error_handler(kind, _answer)


def _answer(error: Exception) -> Response:
    if isinstance(error, QuadprintError):
        return _response(error.code, str(error))
    if isinstance(error, RedisError):
        # The message may name the address of Redis, which is for the log only.
        g.cause = str(error)
        return _response("redis-unavailable", f"{explain(error)} The service's log has more.")
    if isinstance(error, HTTPError) and isinstance(error.detail, dict):
        return _response("invalid-argument", _complaints(error.detail))
    if isinstance(error, HTTPException):
        return _from_werkzeug(error)
    log.error("A request raised an unexpected error", exc_info=error)
    return _response("internal-error", "The service met an unexpected error. Its log has more.")


def _complaints(by_location: dict[str, dict[str, list[str]]]) -> str:
    return " ".join(
        f"{field}: {messages[0].replace('Extra inputs are not permitted', 'No such option')}."
        for fields in by_location.values()
        for field, messages in fields.items()
    )


def _from_werkzeug(error: HTTPException) -> Response:
    code = _CODES.get(error.code or 0, "bad-request")
    if code in ("not-found", "method-not-allowed"):
        detail = f"There is no route {request.method} {request.path}. See /docs."
    else:
        detail = error.description or error.name
    response = _response(code, detail)
    for name, value in error.get_headers():
        if name in ("Allow", "Retry-After"):
            response.headers[name] = value
    return response


def _response(code: str, detail: str) -> Response:
    body = problem(code, detail)
    g.problem = code
    response = jsonify(body)
    response.status_code, response.content_type = body["status"], PROBLEM_TYPE
    if body["status"] == 503:
        response.headers["Retry-After"] = str(_RETRY_AFTER_S.get(code, 5))
    if body["status"] == 401:
        response.headers["WWW-Authenticate"] = "Bearer"
    return response
