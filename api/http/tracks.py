"""The routes that list, read, edit and remove tracks. They work on the catalog directly."""

from apiflask import APIBlueprint
from flask import Response, jsonify

from api.http.access import allow
from api.http.backend import backend
from api.http.inputs import TrackEdit, TrackFilter, read_object
from api.http.openapi import REMOVED, documented
from fingerprint import Track, TrackPage
from fingerprint.catalog.metadata import merge_patch
from fingerprint.errors import InvalidArgumentError
from tasks.jobs.options import limited_metadata
from tasks.monitoring.history.labels import remove_tracks

blueprint = APIBlueprint("tracks", __name__, url_prefix="/v1/tracks", tag="Tracks")


@blueprint.get("")
@allow("read", unbound=True)
@documented(TrackPage)
def get_tracks(query: TrackFilter) -> Response:
    """List or search tracks"""
    page = backend().catalog.tracks(
        search=query.search,
        after=query.after,
        limit=query.page_size(),
        newest_first=query.order == "newest",
    )
    return jsonify(page.to_dict())


@blueprint.get("/<int:file_id>")
@allow("read", unbound=True)
@documented(Track, 404)
def get_track(file_id: int) -> Response:
    """Read a track"""
    return jsonify(backend().catalog.track(file_id).to_dict())


@blueprint.patch("/<int:file_id>")
@allow("manage", unbound=True)
@documented(Track, 404, body=TrackEdit)
def edit_track(file_id: int) -> Response:
    """Edit a track

    `metadata` is a JSON merge patch: its keys are set, and those that are null are deleted.
    """
    catalog, settings = backend().catalog, backend().settings
    edit = read_object()
    if unknown := edit.keys() - {"name", "metadata"}:
        detail = f"Only `name` and `metadata` can be edited, not {min(unknown)!r}."
        raise InvalidArgumentError(detail)
    if edit.get("metadata") is not None:
        patch = limited_metadata(edit["metadata"], settings)
        limited_metadata(merge_patch(catalog.track(file_id).metadata, patch), settings)
    return jsonify(catalog.update(file_id, **edit).to_dict())


@blueprint.delete("/<int:file_id>")
@allow("manage", unbound=True)
@documented(REMOVED, 404)
def remove_track(file_id: int) -> tuple[str, int]:
    """Remove a track

    From this answer on, no worker finds it.
    """
    remove_tracks(backend().history, backend().catalog, [file_id])
    return "", 204
