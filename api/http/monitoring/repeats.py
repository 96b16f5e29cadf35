"""The routes for repeats: audio that keeps airing, and is in no track."""

from functools import partial
from typing import Any

from apiflask import APIBlueprint
from flask import Response, jsonify
from pydantic import Field

from api.http.access import allow, audit
from api.http.backend import backend
from api.http.inputs import Paging, Waiting, receive_body
from api.http.monitoring.audio_files import AUDIO, send_audio
from api.http.openapi import REMOVED, documented
from api.http.submissions import SUBMITTED, submit_operation
from api.schemas import past as schemas
from fingerprint.catalog.collection import DEFAULT_COLLECTION, check_collection
from fingerprint.catalog.metadata import check_name
from tasks.jobs.options import Strict, limited_metadata
from tasks.monitoring.archive import repeats
from tasks.monitoring.archive.requests import check_streams

blueprint = APIBlueprint("repeats", __name__, url_prefix="/v1/repeats", tag="The past")


class RepeatFilter(Paging):
    min_airings: int = Field(
        3, ge=1, le=10**9, description="Leave out repeats that aired less often."
    )


class RepeatTrack(Strict):
    name: str
    metadata: dict[str, Any] | None = Field(None, examples=[{"client": "Acme"}])
    collection: str = DEFAULT_COLLECTION


@blueprint.get("")
@allow("manage", unbound=True)
@documented(schemas.RepeatPage)
def get_repeats(query: RepeatFilter) -> Response:
    """List unknown audio that keeps airing

    Those that have aired most come first.
    """
    page: dict[str, Any] = {"after": query.after, "limit": query.page_size()}
    return jsonify(repeats.list_repeats(backend().history, min_airings=query.min_airings, **page))


@blueprint.post("/search")
@allow("manage", unbound=True)
@documented(SUBMITTED)
async def search_repeats(query: Waiting) -> Response:
    """Look for repeats now

    The service also looks by itself, after each hour and each recording. Unlike those searches,
    this one includes the current hour.
    """
    # This refuses the request if the history cannot be read.
    check_streams(backend().history, ())
    return await submit_operation("repeats", "Repeats", {}, query)


@blueprint.get("/<int:id>")
@allow("manage", unbound=True)
@documented(schemas.Repeat, 404)
def get_repeat(id: int) -> Response:
    """Read a repeat, with the times at which it aired"""
    return jsonify(repeats.get_repeat(backend().history, id))


@blueprint.get("/<int:id>/audio")
@allow("manage", unbound=True)
@documented(AUDIO, 404, 410)
def get_repeat_audio(id: int) -> Response:
    """Listen to a repeat"""
    write = partial(repeats.write_repeat_audio, backend().history, backend().audio, id)
    return send_audio(write, f"repeat-{id}")


@blueprint.post("/<int:id>/track")
@allow("manage", unbound=True)
@documented(SUBMITTED, 404, body=RepeatTrack)
async def name_repeat(id: int, query: Waiting) -> Response:
    """Make a repeat a track

    The job adds the track, and its past airings become plays. The result has `file_id` and
    `plays_added`.
    """
    named = await receive_body(RepeatTrack)
    name = check_name(named.name)
    metadata = limited_metadata(named.metadata or {}, backend().settings)
    track = {"metadata": metadata, "collection": check_collection(named.collection)}
    repeats.get_repeat(backend().history, id)
    options = track | {"repeat_id": id}
    response = await submit_operation("name-repeat", name, options, query, kind="ingest")
    audit("repeat.named", id, new={"name": name} | track)
    return response


@blueprint.delete("/<int:id>")
@allow("manage", unbound=True)
@documented(REMOVED, 404)
def hide_repeat(id: int) -> tuple[str, int]:
    """Hide a repeat

    It stays hidden when it airs again.
    """
    repeats.hide_repeat(backend().history, id)
    audit("repeat.hidden", id)
    return "", 204
