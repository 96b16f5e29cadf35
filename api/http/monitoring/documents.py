"""The routes of reports, proofs of play and their saved layouts."""

import tempfile
import threading
from contextlib import ExitStack
from typing import Any

from apiflask import APIBlueprint
from flask import Response, jsonify, request, send_file

from api.http.access import allow, caller, visible
from api.http.backend import backend
from api.http.inputs import read_body
from api.http.monitoring.play_inputs import NewLayout, Proving, Reporting, Selection
from api.http.openapi import REMOVED, Responses, answer, documented
from api.schemas import reports as schemas
from fingerprint.errors import InvalidArgumentError
from tasks.monitoring.documents import layouts
from tasks.monitoring.documents.exports import write_document
from tasks.monitoring.documents.files import MEDIA_TYPES
from tasks.monitoring.errors import StorageError
from tasks.monitoring.history.reports import airplay_report
from tasks.problems import ServiceError

blueprint = APIBlueprint("reports", __name__, url_prefix="/v1", tag="Reports")

# A large file keeps a thread and a connection to the history busy for minutes.
_MOST_EXPORTS = 4
_exports = threading.BoundedSemaphore(_MOST_EXPORTS)

_COUNTS = {
    "Quadprint-Rows": "How many rows a file has.",
    "Quadprint-Uncertain": "How many uncertain plays a file leaves out.",
}


def json_or_file(schema: type | None) -> Responses:
    headers = {
        name: {"description": text, "schema": {"type": "integer"}} for name, text in _COUNTS.items()
    }
    return {200: answer("OK", schema, *MEDIA_TYPES.values(), headers=headers)}


@blueprint.get("/reports/airplay")
@allow("read")
@documented(json_or_file(schemas.Report), 404)
def get_airplay_report(query: Reporting) -> Response:
    """Report airplay by track, stream, time or metadata

    The period is by default this month. A play counts, with all its airtime, where it starts.
    """
    format, options = options_of("airplay", query)
    if format != "json":
        return send_document("airplay", format, options)
    return jsonify(airplay_report(backend().history, for_client=caller().is_bound, **options))


@blueprint.get("/reports/proof")
@allow("read")
@documented(json_or_file(None), 404)
def get_proof_of_play(query: Proving) -> Response:
    """Download a proof of play

    It has a row for each airing, with a link to its audio, and the periods in which a station was
    not heard. The period is by default this month.
    """
    return send_document("proof", *options_of("proof", query, usual_format="csv"))


@blueprint.get("/layouts")
@allow("read")
@documented(schemas.Layouts)
def get_layouts() -> Response:
    """List the saved layouts

    Keys that have the same collections share their layouts.
    """
    return jsonify(layouts=layouts.list_layouts(backend().history, caller()))


@blueprint.get("/layouts/<name>")
@allow("read")
@documented(schemas.Layout, 404)
def get_layout(name: str) -> Response:
    """Read a layout"""
    return jsonify(layouts.get_layout(backend().history, caller(), name))


@blueprint.put("/layouts/<name>")
@allow("manage")
@documented(schemas.Layout, 404, body=NewLayout)
def save_layout(name: str) -> Response:
    """Save a layout, or replace the one of this name"""
    options = read_body(NewLayout).model_dump(mode="json")
    visible(options["collection"])
    return jsonify(layouts.save_layout(backend().history, caller(), name, **options))


@blueprint.delete("/layouts/<name>")
@allow("manage")
@documented(REMOVED, 404)
def remove_layout(name: str) -> tuple[str, int]:
    """Remove a layout"""
    layouts.remove_layout(backend().history, caller(), name)
    return "", 204


def options_of(
    document: str, query: Selection, usual_format: str = "json"
) -> tuple[str, dict[str, Any]]:
    """Returns the format and the history's arguments, limited to the key's collections."""
    options = layouts.with_layout(
        backend().history, caller(), document, query.layout, query.asked()
    )
    options |= {"collection": visible(options.get("collection")), "catalog": backend().catalog}
    format = options.pop("format", "csv" if "columns" in options else usual_format)
    if format == "json":
        if query.columns is not None:
            raise InvalidArgumentError("columns: Only the formats csv and xlsx have columns.")
        options.pop("columns", None)
    return format, options


def send_document(document: str, format: str, options: dict[str, Any]) -> Response:
    """The file is written whole before it is sent, so a slow client holds no transaction open."""
    if not _exports.acquire(blocking=False):
        detail = f"This process is writing {_MOST_EXPORTS} files already. Try again shortly."
        raise ServiceError(detail, "too-many-exports")
    options |= {"format": format, "for_client": caller().is_bound, "base_url": request.url_root}
    name = f"airplay-by-{options.get('by', 'track')}" if document == "airplay" else document
    try:
        with ExitStack() as stack:
            file = stack.enter_context(tempfile.TemporaryFile())
            written = write_document(backend().history, document, file, **options)
            size = file.seek(0, 2)
            file.seek(0)
            response = send_file(
                file,
                MEDIA_TYPES[format],
                as_attachment=True,
                download_name=f"{'-'.join(name.replace(',', ' ').split())}.{format}",
                conditional=False,
            )
            # From here on, the response closes the file.
            stack.pop_all()
    except OSError as error:
        raise StorageError(f"The document cannot be written: {error.strerror}.") from error
    finally:
        _exports.release()
    response.content_length = size
    response.headers.update(
        dict(zip(_COUNTS, (written["rows"], written["uncertain"]), strict=True))
    )
    return response
