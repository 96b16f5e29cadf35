"""`list` and `remove`."""

import click

from api.cli.options import examples, json_option, target_options
from api.cli.phrases import clock, track_label
from api.cli.target import Target, all_pages
from api.cli.terminal import Column, explain, note, print_json, print_line, print_table
from fingerprint import TrackNotFoundError

_COLUMNS = (Column("ID", True), Column("Name"), Column("Title"), Column("Length", True))


@click.command("list", epilog=examples("quadprint list", "quadprint list --search battle --json"))
@target_options
@click.option("--search", metavar="TEXT", help="Only tracks with this in their name or metadata.")
@json_option
def list_tracks(target: Target, search: str | None, as_json: bool) -> None:
    """List the catalog's tracks."""
    rows = []
    # A service may allow no larger page than its default.
    pages = all_pages(target.open().tracks, search=search, limit=100 if target.server else 1000)
    for track in (track for page in pages for track in page.tracks):
        if as_json:
            print_json(track.to_dict())
        else:
            title = track_label("", track.metadata)
            rows.append((str(track.file_id), track.name, title, clock(track.duration)))
    if rows:
        print_table(_COLUMNS, rows)
    elif not as_json:
        note("No track matches." if search else "The catalog is empty. `quadprint add` fills it.")


@click.command(epilog=examples("quadprint remove 3", "quadprint remove 17 18 19"))
@click.argument("file_ids", metavar="ID...", nargs=-1, required=True, type=click.IntRange(min=0))
@target_options
@json_option
def remove(file_ids: tuple[int, ...], target: Target, as_json: bool) -> None:
    """Remove tracks from the catalog, by the IDs that list shows.

    They stop matching at once. The audio files are not touched.
    """
    catalog = target.open(write=True)
    names, errors = {}, {}
    for file_id in dict.fromkeys(file_ids):
        try:
            names[file_id] = catalog.track(file_id).name
        except TrackNotFoundError as error:
            errors[file_id] = explain(error)
    if names:
        target.remove_tracks(catalog, list(names))
    for file_id in dict.fromkeys(file_ids):
        if as_json and file_id in errors:
            print_json({"query": str(file_id), "error": errors[file_id]})
        elif as_json:
            print_json({"query": str(file_id), "file_id": file_id, "name": names[file_id]})
        elif file_id in errors:
            note(f"Error: {errors[file_id]}")
        else:
            print_line(f"Removed {file_id}: {names[file_id]}")
    raise SystemExit(1 if errors else 0)
