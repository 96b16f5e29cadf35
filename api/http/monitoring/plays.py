"""The routes that read the history: plays, their audio, and reports."""

import tempfile
from contextlib import ExitStack
from io import BytesIO

from apiflask import APIBlueprint
from flask import Response, jsonify, request, send_file

from api import schemas
from api.http.access import allow
from api.http.backend import backend
from api.http.monitoring.inputs import PlayFilter, Reporting
from api.http.openapi import Responses, answer, documented
from api.http.visibility import visible_play
from tasks.monitoring.audio.listening import write_play_audio
from tasks.monitoring.errors import StorageError
from tasks.monitoring.history import plays, reports

blueprint = APIBlueprint("plays", __name__, url_prefix="/v1", tag="Plays")

_AUDIO: Responses = {
    200: answer("The audio", None, "audio/mpeg", "audio/aac"),
    206: answer("The part that `Range` asks for", None, "audio/mpeg", "audio/aac"),
}


@blueprint.get("/plays")
@allow("read")
@documented(schemas.PlayPage, 404)
def get_plays(query: PlayFilter) -> Response:
    """List the plays that start in a period"""
    page = plays.list_plays(
        backend().history,
        **query.selection(),
        after=query.after,
        limit=query.page_size(),
        newest_first=query.order == "newest",
    )
    return jsonify(page)


@blueprint.get("/plays/<id>")
@allow("read")
@documented(schemas.Play, 404)
def get_play(id: str) -> Response:
    """Read a play"""
    return jsonify(visible_play(id))


@blueprint.get("/plays/<id>/audio")
@allow("read")
@documented(_AUDIO, 404, 410)
def get_play_audio(id: str) -> Response:
    """Listen to a play

    What was on air in its first hour, as MP3 or AAC, for as long as `keep_audio_days` keeps it.
    """
    visible_play(id)
    with ExitStack() as stack:
        try:
            file = stack.enter_context(tempfile.TemporaryFile())
            kind = write_play_audio(backend().history, backend().audio, id, file)
            size = file.tell()
            file.seek(0)
        except OSError as error:
            raise StorageError(f"The audio cannot be put together: {error.strerror}.") from error
        response = send_file(
            file, kind.media_type, download_name=f"play-{id}{kind.suffix}", conditional=False
        )
        response.content_length = size
        response.make_conditional(request, accept_ranges=True, complete_length=size)
        # From here on, the response closes the file.
        stack.pop_all()
    return response


@blueprint.get("/reports/airplay")
@allow("read")
@documented({200: answer("OK", schemas.Report, "text/csv")}, 404)
def get_airplay_report(query: Reporting) -> Response:
    """Report airplay by track, stream or day

    The period is by default this month. A play counts, with all its airtime, where it starts.
    """
    report = reports.airplay_report(
        backend().history, by=str(query.by), catalog=backend().catalog, **query.selection()
    )
    if query.format == "json":
        return jsonify(report)
    return send_file(
        BytesIO("".join(reports.report_csv(report)).encode(errors="replace")),
        "text/csv",
        as_attachment=True,
        download_name=f"airplay-by-{query.by}.csv",
        conditional=False,
    )
