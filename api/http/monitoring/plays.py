"""The routes that read plays and their audio."""

from functools import partial

from apiflask import APIBlueprint
from flask import Response, jsonify

from api.http.access import allow
from api.http.backend import backend
from api.http.monitoring.audio_files import AUDIO, send_audio
from api.http.monitoring.documents import json_or_file, options_of, send_document
from api.http.monitoring.play_inputs import PlayFilter
from api.http.openapi import documented
from api.http.visibility import visible_play
from api.schemas import monitoring as schemas
from fingerprint.errors import InvalidArgumentError
from tasks.monitoring.audio.listening import write_play_audio
from tasks.monitoring.history import plays

blueprint = APIBlueprint("plays", __name__, url_prefix="/v1", tag="Plays")


@blueprint.get("/plays")
@allow("read")
@documented(json_or_file(schemas.PlayPage), 404)
def get_plays(query: PlayFilter) -> Response:
    """List the plays that start in a period, as a page or as a file"""
    format, options = options_of("plays", query)
    if format == "json":
        options |= {"after": query.after, "newest_first": query.order != "oldest"}
        return jsonify(plays.list_plays(backend().history, limit=query.page_size(), **options))
    if query.after is not None:
        raise InvalidArgumentError("after: A file has no pages.")
    is_newest_first = "order" in query.model_fields_set and query.order == "newest"
    options |= {"limit": query.limit, "newest_first": is_newest_first}
    return send_document("plays", format, options)


@blueprint.get("/plays/<id>")
@allow("read")
@documented(schemas.Play, 404)
def get_play(id: str) -> Response:
    """Read a play"""
    return jsonify(visible_play(id))


@blueprint.get("/plays/<id>/audio")
@allow("read")
@documented(AUDIO, 404, 410)
def get_play_audio(id: str) -> Response:
    """Listen to a play

    What was on air in its first hour, as MP3 or AAC, for as long as `keep_audio_days` keeps it.
    """
    visible_play(id)
    write = partial(write_play_audio, backend().history, backend().audio, id)
    return send_audio(write, f"play-{id}")
