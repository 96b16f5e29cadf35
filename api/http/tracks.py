"""The routes that list, read, edit and remove tracks. They work on the catalog directly."""

from apiflask import APIBlueprint
from flask import Response, jsonify

from api.http import openapi
from api.http.access import admit
from api.http.backend import backend
from api.http.inputs import TrackFilter
from api.http.uploads import MOST_TEXT_BYTES, body_blocks
from fingerprint.catalog.metadata import merge_patch
from fingerprint.errors import InvalidArgumentError
from tasks.jobs.options import limited_metadata, parse_json_object

blueprint = APIBlueprint("tracks", __name__, url_prefix="/v1/tracks", tag="Tracks")
blueprint.before_request(lambda: admit("manage"))


@blueprint.get("")
@blueprint.input(TrackFilter, location="query", arg_name="query")
@blueprint.doc(responses=openapi.answers("TrackPage", 422))
def get_tracks(query: TrackFilter) -> Response:
    """List or search tracks"""
    page = backend().catalog.tracks(search=query.search, after=query.after, limit=query.page_size())
    return jsonify(page.to_dict())


@blueprint.get("/<int:file_id>")
@blueprint.doc(responses=openapi.answers("Track", 404))
def get_track(file_id: int) -> Response:
    """Read a track"""
    return jsonify(backend().catalog.track(file_id).to_dict())


@blueprint.patch("/<int:file_id>")
@blueprint.doc(responses=openapi.answers("Track", 404, 408, 413, 422))
def edit_track(file_id: int) -> Response:
    """Edit a track

    `metadata` is a JSON merge patch: its keys are set, and those that are null are deleted.
    """
    catalog, settings = backend().catalog, backend().settings
    edit = parse_json_object(b"".join(body_blocks(MOST_TEXT_BYTES)), "The body")
    if unknown := edit.keys() - {"name", "metadata"}:
        detail = f"Only `name` and `metadata` can be edited, not {min(unknown)!r}."
        raise InvalidArgumentError(detail)
    if edit.get("metadata") is not None:
        patch = limited_metadata(edit["metadata"], settings)
        limited_metadata(merge_patch(catalog.track(file_id).metadata, patch), settings)
    return jsonify(catalog.update(file_id, **edit).to_dict())


@blueprint.delete("/<int:file_id>")
@blueprint.doc(responses=openapi.REMOVED)
def remove_track(file_id: int) -> tuple[str, int]:
    """Remove a track

    From this answer on, no worker finds it.
    """
    backend().catalog.remove(file_id)
    return "", 204
