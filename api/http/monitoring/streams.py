"""The routes that add, list, change and remove streams."""

from apiflask import APIBlueprint
from flask import Response, jsonify, request

from api import schemas
from api.http.access import admit
from api.http.backend import backend
from api.http.inputs import read_body
from api.http.monitoring.inputs import NewStream, Period, StreamEdit, StreamFilter
from api.http.openapi import REMOVED, created, documented
from tasks.monitoring.history import periods, streams

blueprint = APIBlueprint("streams", __name__, url_prefix="/v1/streams", tag="Streams")
blueprint.before_request(lambda: admit("manage"))


@blueprint.post("")
@documented(created(schemas.Stream), body=NewStream)
def add_stream() -> tuple[Response, int, dict[str, str]]:
    """Follow a station

    It is recorded and scanned from now on, also after a restart.
    """
    new, networks = read_body(NewStream), backend().settings.allowed_networks
    stream = streams.add_stream(
        backend().history, new.url, networks, name=new.name, effort=str(new.effort)
    )
    return jsonify(stream), 201, {"Location": f"{request.script_root}/v1/streams/{stream['id']}"}


@blueprint.get("")
@documented(schemas.Streams)
def get_streams(query: StreamFilter) -> Response:
    """List streams, with what they are playing"""
    return jsonify(streams=streams.list_streams(backend().history, removed=query.removed))


@blueprint.get("/<int:id>")
@documented(schemas.Stream, 404)
def get_stream(id: int) -> Response:
    """Read a stream"""
    return jsonify(streams.get_stream(backend().history, id))


@blueprint.patch("/<int:id>")
@documented(schemas.Stream, 404, body=StreamEdit)
def edit_stream(id: int) -> Response:
    """Pause, resume or rename a stream, or change its address or its effort"""
    edit, networks = read_body(StreamEdit).model_dump(), backend().settings.allowed_networks
    return jsonify(streams.change_stream(backend().history, id, networks=networks, **edit))


@blueprint.delete("/<int:id>")
@documented(REMOVED, 404)
def remove_stream(id: int) -> tuple[str, int]:
    """Stop following a station

    Its plays stay in the history and in reports.
    """
    streams.remove_stream(backend().history, id)
    return "", 204


@blueprint.get("/<int:id>/outages")
@documented(schemas.Outages, 404)
def get_outages(id: int, query: Period) -> Response:
    """List when a stream was not heard

    These are the outages that touch the period, which is by default the last 24 hours.
    """
    return jsonify(outages=periods.list_outages(backend().history, id, **query.period()))
