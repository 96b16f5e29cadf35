"""Puts the Flask application together."""

import logging
import time
from importlib.metadata import version
from typing import Any, cast

from apiflask import APIFlask
from flask import Response, g, jsonify, request

from api import web
from api.http import collections, jobs, keys, openapi, status, submissions, tracks
from api.http.access import admit
from api.http.backend import Backend, backend
from api.http.errors import handle_errors
from api.http.monitoring import documents, past, plays, repeats, review, streams, webhooks
from api.http.origins import refuse_other_sites
from api.http.proxies import is_proxied

log = logging.getLogger(__name__)


def create_app(parts: Backend) -> APIFlask:
    app = APIFlask(
        __name__,
        title="quadprint",
        version=version("quadprint"),
        docs_path=None,
        static_folder=None,  # type: ignore[arg-type]
    )
    app.config.update(
        OPENAPI_VERSION="3.1.0",
        DESCRIPTION="Add recordings, then find them in clips, long recordings and stations.",
        AUTO_200_RESPONSE=False,
        AUTO_404_RESPONSE=False,
        AUTO_OPERATION_ID=True,
        AUTO_SERVERS=False,
        AUTO_VALIDATION_ERROR_RESPONSE=False,
    )
    app.json.sort_keys = False  # type: ignore[attr-defined]
    app.url_map.merge_slashes = False
    app.extensions["quadprint"] = parts
    app.spec_processor(lambda document: openapi.complete(document, app, parts.settings))
    app.view_functions["openapi.spec"] = lambda: _document(app)
    # Our server awaits the views that are coroutines, so Flask hands them on as they are.
    app.async_to_sync = lambda view: view  # type: ignore[method-assign, assignment]
    app.before_request(_begin)
    app.after_request(_end)
    handle_errors(app)
    for module in (
        submissions,
        jobs,
        tracks,
        collections,
        streams,
        plays,
        review,
        documents,
        past,
        repeats,
        webhooks,
        keys,
        status,
        web,
    ):
        app.register_blueprint(module.blueprint)
    return app


def _document(app: APIFlask) -> Response:
    """Under a prefix, the routes are found relative to the document itself."""
    under_prefix = request.script_root or is_proxied()
    servers = {"servers": [{"url": request.script_root or "."}]} if under_prefix else {}
    return jsonify(cast(dict[str, Any], app.spec) | servers)


def _begin() -> None:
    g.began = time.monotonic()
    refuse_other_sites()
    admit()


def _end(response: Response) -> Response:
    response.headers.setdefault("X-Content-Type-Options", "nosniff")
    response.headers.setdefault("Cache-Control", "no-store")
    backend().answers.count(str(response.status_code))
    # Polls, probes and scrapes would drown everything else.
    routine = request.method == "GET" and (response.status_code < 400 or request.path == "/readyz")
    level = logging.DEBUG if routine else logging.INFO
    if log.isEnabledFor(level):
        # Neither headers nor the query string are logged: either may hold a key.
        facts = {name: g.get(name) for name in ("job_id", "problem", "cause") if name in g}
        facts |= {"client": request.remote_addr, "seconds": round(time.monotonic() - g.began, 4)}
        log.log(level, "%s %s %d", request.method, request.path, response.status_code, extra=facts)
    return response
