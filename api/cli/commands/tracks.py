"""`list`, `remove`, `move` and `collections`."""

import click

from api.cli.options import collection_filter, examples, json_option, target_options
from api.cli.phrases import clock, collection_label, track_label
from api.cli.target import Target, all_items
from api.cli.terminal import (
    Column,
    explain,
    note,
    print_json,
    print_line,
    print_records,
)
from fingerprint import Track, TrackNotFoundError

_COLUMNS = (
    Column("ID", True),
    Column("Name"),
    Column("Title"),
    Column("Length", True),
    Column("Collection", optional=True),
)
_COLLECTION_COLUMNS = (Column("Collection"), Column("Tracks", True), Column("Hours", True))


@click.command("list", epilog=examples("quadprint list", "quadprint list --search battle --json"))
@target_options
@click.option("--search", metavar="TEXT", help="Only tracks with this in their name or metadata.")
@collection_filter
@json_option
def list_tracks(
    target: Target, search: str | None, collection: tuple[str, ...], as_json: bool
) -> None:
    """List the catalog's tracks."""
    # A service may allow no larger page than its default.
    query = {"search": search, "collection": collection, "limit": 100 if target.server else 1000}
    found = all_items(target.open().tracks, "tracks", **query)
    if_empty = "The catalog is empty. `quadprint add` fills it."
    if search or collection:
        if_empty = "No track matches."
    print_records(found, _COLUMNS, _track_row, as_json=as_json, if_empty=if_empty)


def _track_row(track: Track) -> tuple[str, ...]:
    title, collection = track_label("", track.metadata), collection_label(track.collection)
    return str(track.file_id), track.name, title, clock(track.duration), collection


@click.command(epilog=examples("quadprint remove 3", "quadprint remove 17 18 19"))
@click.argument("file_ids", metavar="ID...", nargs=-1, required=True, type=click.IntRange(min=0))
@target_options
@json_option
def remove(file_ids: tuple[int, ...], target: Target, as_json: bool) -> None:
    """Remove tracks from the catalog, by the IDs that list shows.

    They stop matching at once. The audio files are not touched.
    """
    catalog = target.open(write=True)
    found, errors = {}, {}
    for file_id in dict.fromkeys(file_ids):
        try:
            found[file_id] = catalog.track(file_id)
        except TrackNotFoundError as error:
            errors[file_id] = explain(error)
    if found:
        target.remove_tracks(catalog, list(found))
        target.note_changes([(track, None) for track in found.values()])
    for file_id in dict.fromkeys(file_ids):
        if as_json and file_id in errors:
            print_json({"query": str(file_id), "error": errors[file_id]})
        elif as_json:
            print_json({"query": str(file_id), "file_id": file_id, "name": found[file_id].name})
        elif file_id in errors:
            note(f"Error: {errors[file_id]}")
        else:
            print_line(f"Removed {file_id}: {found[file_id].name}")
    raise SystemExit(1 if errors else 0)


@click.command(epilog=examples("quadprint move 17 18 19 --to acme"))
@click.argument("file_ids", metavar="ID...", nargs=-1, required=True, type=click.IntRange(min=0))
@click.option("--to", "collection", metavar="NAME", required=True, help="Their new collection.")
@target_options
@json_option
def move(file_ids: tuple[int, ...], collection: str, target: Target, as_json: bool) -> None:
    """Move tracks to another collection, with their plays."""
    catalog = target.open(write=True)
    # An ID that is wrong stops the command before it has moved anything.
    for old in [catalog.track(file_id) for file_id in dict.fromkeys(file_ids)]:
        new = catalog.update(old.file_id, collection=collection)
        target.note_changes([(old, new)])
        if as_json:
            print_json(new.to_dict())
        else:
            print_line(f"Moved {new.file_id} to {new.collection}: {new.name}")


@click.command(epilog=examples("quadprint collections", "quadprint collections --json"))
@target_options
@json_option
def collections(target: Target, as_json: bool) -> None:
    """List the collections, with their tracks and hours."""
    print_records(
        target.open().collections(),
        _COLLECTION_COLUMNS,
        lambda each: (each.name, f"{each.tracks:,}", f"{each.hours:,.1f}"),
        as_json=as_json,
        if_empty="The catalog is empty. `quadprint add --collection NAME` starts a collection.",
    )
