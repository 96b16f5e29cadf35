"""`add`: files and folders into the catalog."""

from __future__ import annotations

import dataclasses
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from api.cli.inputs import find_files, source_of
from api.cli.options import (
    ENGINES,
    Names,
    audio_track_option,
    examples,
    jobs_option,
    json_option,
    target_options,
)
from api.cli.phrases import clock, collection_label, counted
from api.cli.target import Target, all_items
from api.cli.terminal import Column, note, print_json, print_line, print_table, progress_bar, warn
from fingerprint.catalog.collection import DEFAULT_COLLECTION
from fingerprint.catalog.metadata import name_of_file

if TYPE_CHECKING:
    from api.cli.pool import Progress
    from api.cli.sheet.rows import Row
    from api.client import Client
    from fingerprint import Added, Catalog, Track

    # A file to add, and what the sheet says about it.
    Entry = tuple[str, Row | None]

_COLUMNS = (
    Column("ID", True),
    Column("File"),
    Column("Length", True),
    Column("Status"),
    Column("Collection", optional=True),
)


@click.command(
    epilog=examples(
        "quadprint add music/",
        "quadprint add music/ --metadata tracks.csv",
        "quadprint add remaster/battle.ogg --replace",
        "quadprint add new.flac --server http://127.0.0.1:8000",
    )
)
@click.argument("paths", metavar="PATH...", nargs=-1, required=True)
@target_options
@click.option(
    "--engines",
    type=Names(ENGINES),
    envvar="QUADPRINT_ENGINES",
    help="What to index for.  [default: the catalog's engines; for a new one, all but sift]",
)
@click.option(
    "--metadata",
    "sheet",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    metavar="FILE",
    help='A CSV, .xlsx or .ods sheet with a "file" column. Its other columns become metadata.',
)
@click.option(
    "--collection",
    metavar="NAME",
    help='Where to put the tracks, unless the sheet has a "collection" column.  [default: default]',
)
@click.option(
    "--encoding", metavar="NAME", help="The sheet's encoding, such as cp1250.  [default: detected]"
)
@click.option(
    "--replace",
    is_flag=True,
    help="Give the track of the same name this audio. It keeps its ID and metadata.",
)
@audio_track_option
@jobs_option
@json_option
def add(
    paths: tuple[str, ...],
    target: Target,
    engines: tuple[str, ...] | None,
    sheet: Path | None,
    collection: str | None,
    encoding: str | None,
    replace: bool,
    audio_track: int | str | None,
    jobs: int | None,
    as_json: bool,
) -> None:
    """Add recordings to the catalog, from files or folders.

    A file that is already there is not added twice, so run the same command again to resume
    after an interruption, to pick up new files, or to apply a corrected sheet.
    """
    from api.cli.batch import Batch

    if encoding and not sheet:
        raise click.UsageError("--encoding is the encoding of a --metadata sheet.")
    files = find_files(paths, target.data)
    entries: list[Entry] = [(file, None) for file in files]
    if sheet:
        entries = _read_sheet(sheet, files, encoding)
    if replace:
        _check_names_differ(entries, collection)
    options = {"engines": engines, "replace": replace, "audio_track": audio_track}
    works = [partial(_add, target, file, row, collection, options) for file, row in entries]
    batch = Batch(target, [file for file, _ in entries], as_json, write=True, engines=engines)
    done: list[tuple[str, Added]] = []
    try:
        with closing(batch.run("Adding", works, jobs)) as outcomes:
            for file, added in outcomes:
                done.append((file, added))
                if as_json:
                    print_json({"query": file, **added.to_dict()})
    except KeyboardInterrupt:
        note("Stopped. What was added is kept, and the same command resumes.")
        raise SystemExit(1) from None
    if not as_json:
        _print_summary(done, batch.failed)
    if len(done) > 1 and not target.server:
        from fingerprint import Catalog

        with progress_bar("Merging"):
            Catalog(target.data, cache=target.cache).merge(wait=True)
    raise SystemExit(1 if batch.failed else 0)


def _read_sheet(path: Path, files: list[str], encoding: str | None) -> list[Entry]:
    from api.cli.sheet import read_sheet
    from api.cli.sheet.isrc import isrc_warnings

    sheet = read_sheet(path, files, encoding)
    warn(sheet.warnings)
    warn(isrc_warnings([*sheet.rows.values(), *(row for _, row in sheet.further_rows)]), str(path))
    if without := len(set(files)) - len(sheet.rows):
        note(f"{path} has no row for {counted(without, 'file')}.")
    return [*((file, sheet.rows.get(file)) for file in files), *sheet.further_rows]


def _check_names_differ(entries: list[Entry], collection: str | None) -> None:
    first_of: dict[tuple[str | None, str], str] = {}
    for file, row in entries:
        place = _collection_of(row, collection), (row.name if row else None) or name_of_file(file)
        if first_of.setdefault(place, file) != file:
            raise click.UsageError(
                f"{first_of[place]} and {file} have the same name, so one would replace the other. "
                'Name them in the "name" column of a --metadata sheet.'
            )


def _collection_of(row: Row | None, usual: str | None) -> str | None:
    return (row.collection if row else None) or usual


def _add(
    target: Target,
    file: str,
    row: Row | None,
    collection: str | None,
    options: dict[str, Any],
    catalog: Catalog | Client,
    progress: Progress | None,
) -> Added:
    name, metadata = (row.name, row.metadata) if row else (None, None)
    options = options | {"collection": _collection_of(row, collection)}
    outdated = None
    if options["replace"] and not target.server:
        outdated = _named(catalog, name or name_of_file(file), options["collection"])
    added = catalog.add(source_of(file), name=name, metadata=metadata, progress=progress, **options)
    if not target.server and (added.created or added.replaced):
        verb = "replaced" if added.replaced else "added"
        target.note_changes([(outdated, catalog.track(added.file_id))], verb)
    if row and not added.created:
        track = catalog.track(added.file_id)
        if (name or track.name, track.metadata | row.metadata) != (track.name, track.metadata):
            old, track = track, catalog.update(added.file_id, name=name, metadata=metadata)
            target.note_changes([(old, track)])
        # The catalog warns that it kept the old values, which is no longer so.
        warnings = added.warnings[:-1] if added.metadata_ignored else added.warnings
        return dataclasses.replace(
            added, name=track.name, warnings=warnings, metadata_ignored=False
        )
    return added


def _named(catalog: Catalog | Client, name: str, collection: str | None) -> Track | None:
    """The track that a file of this name would replace."""
    word, collection = max(name.split() or [""], key=len), collection or DEFAULT_COLLECTION
    found = all_items(catalog.tracks, "tracks", search=word, collection=collection)
    return next((each for each in found if each.name == name), None)


def _print_summary(done: list[tuple[str, Added]], failed: int) -> None:
    rows = [
        (
            str(each.file_id),
            file,
            clock(each.duration),
            "added" if each.created else "replaced" if each.replaced else "already there",
            collection_label(each.collection),
        )
        for file, each in done
    ]
    print_table(_COLUMNS, rows)
    for file, added in done:
        warn(added.warnings, file)
    new = [added for _, added in done if added.created]
    summary = f"Added {counted(len(new), 'track')}"
    if new:
        summary += f" ({clock(sum(added.duration for added in new))})"
    if replaced := sum(added.replaced for _, added in done):
        summary += f", {replaced:,} replaced"
    if known := len(done) - len(new) - replaced:
        summary += f", {known:,} already there"
    print_line(f"{summary}, {failed:,} failed." if failed else f"{summary}.")
