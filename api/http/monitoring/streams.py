"""The routes that add, list, change and remove streams."""

from apiflask import APIBlueprint
from flask import Response, jsonify, request

from api.http.access import allow, audit
from api.http.backend import backend
from api.http.inputs import read_body
from api.http.monitoring.inputs import NewStream, Period, StreamEdit, StreamFilter
from api.http.openapi import REMOVED, created, documented
from api.http.visibility import visible_stream
from api.schemas import monitoring as schemas
from tasks.monitoring.history import periods, streams

blueprint = APIBlueprint("streams", __name__, url_prefix="/v1/streams", tag="Streams")


@blueprint.post("")
@allow("manage", unbound=True)
@documented(created(schemas.Stream), body=NewStream)
def add_stream() -> tuple[Response, int, dict[str, str]]:
    """Follow a station

    It is recorded and scanned from now on, also after a restart.
    """
    new, networks = read_body(NewStream), backend().settings.allowed_networks
    stream = streams.add_stream(
        backend().history, new.url, networks, name=new.name, effort=str(new.effort)
    )
    audit("stream.added", stream["id"], new=streams.settings_of(stream))
    return jsonify(stream), 201, {"Location": f"{request.script_root}/v1/streams/{stream['id']}"}


@blueprint.get("")
@allow("read")
@documented(schemas.Streams)
def get_streams(query: StreamFilter) -> Response:
    """List streams, with what they are playing"""
    found = streams.list_streams(backend().history, removed=query.removed)
    return jsonify(streams=[visible_stream(each) for each in found])


@blueprint.get("/<int:id>")
@allow("read")
@documented(schemas.Stream, 404)
def get_stream(id: int) -> Response:
    """Read a stream"""
    return jsonify(visible_stream(streams.get_stream(backend().history, id)))


@blueprint.patch("/<int:id>")
@allow("manage", unbound=True)
@documented(schemas.Stream, 404, body=StreamEdit)
def edit_stream(id: int) -> Response:
    """Pause, resume or rename a stream, or change its address or its effort"""
    edit, networks = read_body(StreamEdit).model_dump(), backend().settings.allowed_networks
    old = streams.get_stream(backend().history, id)
    new = streams.change_stream(backend().history, id, networks=networks, **edit)
    audit("stream.changed", id, old=streams.settings_of(old), new=streams.settings_of(new))
    return jsonify(new)


@blueprint.delete("/<int:id>")
@allow("manage", unbound=True)
@documented(REMOVED, 404)
def remove_stream(id: int) -> tuple[str, int]:
    """Stop following a station

    Its plays stay in the history and in reports.
    """
    old = streams.get_stream(backend().history, id)
    streams.remove_stream(backend().history, id)
    audit("stream.removed", id, old=streams.settings_of(old))
    return "", 204


@blueprint.get("/<int:id>/outages")
@allow("read")
@documented(schemas.Outages, 404)
def get_outages(id: int, query: Period) -> Response:
    """List when a stream was not heard

    These are the outages that touch the period, which is by default the last 24 hours.
    """
    return jsonify(outages=periods.list_outages(backend().history, id, **query.period()))
