"""The web page at `/` and the browsable API at `/docs`. Both are static files that call the API."""

from importlib.util import find_spec
from pathlib import Path

from flask import Blueprint, Response, abort, send_from_directory

__all__ = ["blueprint"]

_STATIC = Path(__file__).parent / "static"
_SWAGGER_FILES = {"swagger-ui.css", "swagger-ui-bundle.js"}
# Browsers refuse modules of any other type, and a system's own table can be wrong.
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_POLICY = "; ".join(
    (
        "default-src 'none'",
        "script-src 'self'",
        "style-src 'self'",
        "connect-src 'self'",
        "img-src 'self' data:",
        "media-src blob:",
        "base-uri 'none'",
        "form-action 'none'",
        "frame-ancestors 'none'",
    )
)

blueprint = Blueprint("web", __name__)
# APIFlask reads this, and leaves the routes out of the OpenAPI document.
blueprint.enable_openapi = False  # type: ignore[attr-defined]


@blueprint.get("/")
def page() -> Response:
    return _send(_STATIC, "index.html")


@blueprint.get("/docs")
def docs() -> Response:
    return _send(_STATIC, "docs.html")


@blueprint.get("/assets/<path:name>")
def asset(name: str) -> Response:
    return _send(_swagger_folder() if name in _SWAGGER_FILES else _STATIC, name)


@blueprint.get("/favicon.ico")
def icon() -> Response:
    return _send(_STATIC, "icon.svg")


@blueprint.after_request
def _protect(response: Response) -> Response:
    response.headers["Content-Security-Policy"] = _POLICY
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers["Referrer-Policy"] = "same-origin"
    return response


def _send(folder: Path, name: str) -> Response:
    # Revalidated on each load, so that an upgrade never mixes old and new modules.
    return send_from_directory(folder, name, mimetype=_MEDIA_TYPES.get(Path(name).suffix))


def _swagger_folder() -> Path:
    # Only the package's files are used, so it is found without being imported.
    package = find_spec("swagger_ui")
    if package is None or package.origin is None:
        abort(404)
    return Path(package.origin).parent / "static"
