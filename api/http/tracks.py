"""The routes that list, read, edit and remove tracks. They work on the catalog directly."""

from contextlib import suppress

from apiflask import APIBlueprint
from flask import Response, jsonify

from api.http.access import allow, caller, log_change, visible
from api.http.backend import backend
from api.http.inputs import TrackEdit, TrackFilter, read_object
from api.http.openapi import REMOVED, documented
from api.http.visibility import visible_track
from fingerprint import Track, TrackPage
from fingerprint.catalog.metadata import merge_patch
from fingerprint.errors import InvalidArgumentError
from tasks.jobs.options import limited_metadata
from tasks.monitoring.errors import HistoryError
from tasks.monitoring.history.audit import track_change
from tasks.monitoring.history.labels import remove_tracks
from tasks.monitoring.history.moves import move_plays

blueprint = APIBlueprint("tracks", __name__, url_prefix="/v1/tracks", tag="Tracks")


@blueprint.get("")
@allow("read")
@documented(TrackPage)
def get_tracks(query: TrackFilter) -> Response:
    """List or search tracks"""
    page = backend().catalog.tracks(
        search=query.search,
        after=query.after,
        limit=query.page_size(),
        newest_first=query.order == "newest",
        collection=visible(query.collection),
    )
    return jsonify(page.to_dict())


@blueprint.get("/<int:file_id>")
@allow("read")
@documented(Track, 404)
def get_track(file_id: int) -> Response:
    """Read a track"""
    return jsonify(visible_track(file_id).to_dict())


@blueprint.patch("/<int:file_id>")
@allow("manage")
@documented(Track, 404, body=TrackEdit)
def edit_track(file_id: int) -> Response:
    """Edit a track, or move it to another collection

    `metadata` is a JSON merge patch: its keys are set, and those that are null are deleted.
    """
    catalog, settings = backend().catalog, backend().settings
    edit = read_object()
    if unknown := edit.keys() - TrackEdit.model_fields.keys():
        detail = f"Only `name`, `metadata` and `collection` can be edited, not {min(unknown)!r}."
        raise InvalidArgumentError(detail)
    old = visible_track(file_id)
    if edit.get("collection") is not None:
        visible([edit["collection"]])
    if edit.get("metadata") is not None:
        patch = limited_metadata(edit["metadata"], settings)
        limited_metadata(merge_patch(old.metadata, patch), settings)
    new = catalog.update(file_id, **edit)
    log_change(track_change(caller().owner, old, new))
    if new.collection != old.collection:
        # If the history is away, the recorder moves the plays once it is back.
        with suppress(HistoryError):
            move_plays(backend().history, file_id, new.collection)
    return jsonify(new.to_dict())


@blueprint.delete("/<int:file_id>")
@allow("manage")
@documented(REMOVED, 404)
def remove_track(file_id: int) -> tuple[str, int]:
    """Remove a track

    From this answer on, no worker finds it.
    """
    old = visible_track(file_id)
    remove_tracks(backend().history, backend().catalog, [file_id])
    log_change(track_change(caller().owner, old, None))
    return "", 204
