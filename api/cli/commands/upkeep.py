"""`stats`, `duplicates`, `check`, `backup` and `migrate`."""

from pathlib import Path

import click

from api.cli.options import (
    CatalogPlace,
    collection_filter,
    examples,
    folder_options,
    json_option,
    target_options,
)
from api.cli.phrases import change, clock, collection_label, counted, size, span
from api.cli.target import Target
from api.cli.terminal import (
    Column,
    print_facts,
    print_json,
    print_line,
    print_table,
    progress_bar,
)
from fingerprint import CatalogError, Duplicate, DuplicateGroup

_SIDE = (Column("ID", True), Column("Track"), Column("Part", True))
_GROUP_COLUMNS = (
    *(Column("Group", True), Column("ID", True), Column("Track")),
    *(Column("Collection", optional=True), Column("Length", True), Column("In common", True)),
)
_DUPLICATE_COLUMNS = (
    *_SIDE,
    *_SIDE,
    *(Column(title, True) for title in ("Tempo", "Pitch", "Score")),
)


@click.command(epilog=examples("quadprint stats", "quadprint stats --server http://127.0.0.1:8000"))
@target_options
@json_option
def stats(target: Target, as_json: bool) -> None:
    """Show how much the catalog holds."""
    found = target.open().stats()
    if as_json:
        print_json(found.to_dict())
        return
    print_facts(
        {
            "Tracks": f"{found.tracks:,}",
            "Audio": clock(found.duration),
            "Size": f"{size(found.size_bytes)} in {counted(found.segments, 'segment')}",
            "Engines": ", ".join(found.engines),
            "Version": str(found.version),
        }
    )


@click.command(epilog=examples("quadprint duplicates", "quadprint duplicates --groups --json"))
@target_options
@collection_filter
@click.option("--groups", is_flag=True, help="List groups, with the share of each track in common.")
@json_option
def duplicates(target: Target, collection: tuple[str, ...], groups: bool, as_json: bool) -> None:
    """List the tracks that share audio with each other.

    It works from the stored fingerprints, so it needs no audio files. Tempo and pitch are those of
    the second track against the first.
    """
    catalog = target.open()
    with progress_bar("Comparing tracks") as progress:
        found = catalog.duplicate_groups(progress=progress, collection=collection).groups
    pairs = [pair for group in found for pair in group.pairs]
    pairs.sort(key=lambda pair: (pair.file_id, pair.other_file_id))
    if as_json:
        for record in found if groups else pairs:
            print_json(record.to_dict())
    elif not found:
        print_line("No two tracks share audio.")
    elif groups:
        _print_groups(found)
    else:
        _print_pairs(pairs)


def _print_groups(groups: list[DuplicateGroup]) -> None:
    rows = [
        (
            *(str(number), str(each.file_id), each.name, collection_label(each.collection)),
            *(clock(each.duration), f"{each.share:.0%}"),
        )
        for number, group in enumerate(groups, 1)
        for each in group.tracks
    ]
    print_table(_GROUP_COLUMNS, rows)


def _print_pairs(pairs: list[Duplicate]) -> None:
    rows = [
        (
            *(str(pair.file_id), pair.name, span(each.start, each.end)),
            *(str(pair.other_file_id), pair.other_name, span(each.other_start, each.other_end)),
            *(change(each.tempo_scale), change(each.pitch_scale), f"{each.score:.2f}"),
        )
        for pair in pairs
        for each in pair.stretches
    ]
    print_table(_DUPLICATE_COLUMNS, rows)


@click.command(epilog=examples("quadprint check", "quadprint check --data /srv/music --json"))
@folder_options
@json_option
def check(target: Target, as_json: bool) -> None:
    """Verify the catalog's checksums and consistency.

    It only reads, and is safe while the service runs. The status is 1 if anything is wrong.
    """
    try:
        with progress_bar("Checking"):
            problems = target.catalog().check()
    except CatalogError as error:
        problems = [str(error)]
    if as_json:
        print_json({"ok": not problems, "problems": problems})
    else:
        verdict = (
            f"Found {counted(len(problems), 'problem')}." if problems else "No problems found."
        )
        for line in (*problems, verdict):
            print_line(line)
    raise SystemExit(1 if problems else 0)


@click.command(
    epilog=examples("quadprint backup /backups/monday", "quadprint backup s3://backups/monday")
)
@click.argument("destination", metavar="DIR", type=CatalogPlace())
@folder_options
@json_option
def backup(destination: Path, target: Target, as_json: bool) -> None:
    """Copy the catalog, the history and the archive, also while the service runs.

    DIR may be a bucket. The copy is a catalog itself. To restore it, name it in --data.
    """
    from api.cli.history_backup import copy_history_to

    copy = Target(destination, cache=target.cache)
    with progress_bar("Copying"):
        target.catalog().backup(destination)
        has_history = copy_history_to(target, copy)
    copied = copy.catalog().stats()
    if as_json:
        print_json({"destination": str(copy.location), **copied.to_dict()})
    else:
        tracks = counted(copied.tracks, "track")
        history = " and the history" if has_history else ""
        print_line(f"Copied {tracks} ({size(copied.size_bytes)}){history} to {copy.location}.")


@click.command(epilog=examples("quadprint migrate", "quadprint migrate --data s3://music/catalog"))
@folder_options
@json_option
def migrate(target: Target, as_json: bool) -> None:
    """Rewrite a catalog of an older format in today's, which is smaller.

    It needs no audio files, and is safe to interrupt and to run while the service runs. Upgrade
    every node first, because older releases cannot open the result.
    """
    from fingerprint import Catalog

    before = target.catalog().stats()
    with progress_bar("Migrating"), Catalog(target.data, cache=target.cache) as catalog:
        rewritten = catalog.migrate()
    after = catalog.stats()
    if as_json:
        print_json({"migrated_segments": rewritten, **after.to_dict()})
    elif rewritten:
        sizes = f"from {size(before.size_bytes)} to {size(after.size_bytes)}"
        print_line(f"Migrated {counted(rewritten, 'segment')}. The catalog went {sizes}.")
    else:
        print_line("The catalog already has today's format.")
