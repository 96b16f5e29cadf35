"""`plays`, `report` and `proof`: what the streams have played."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict
from itertools import islice
from typing import TYPE_CHECKING, Any

import click

from api.cli.options import examples, format_options, target_options
from api.cli.period import local_times, period_options
from api.cli.phrases import clock, counted, track_label
from api.cli.selection import (
    FILE_FORMATS,
    by_option,
    export,
    file_options,
    filter_options,
    note_uncertain,
    wants_file,
)
from api.cli.target import Target, all_items
from api.cli.terminal import Column, note, print_json, print_line, print_table

if TYPE_CHECKING:
    from api.client import Play, Stream

_PLAY_COLUMNS = (
    *(Column("Start", True), Column("Length", True), Column("Stream")),
    *(Column("ID", True), Column("Track"), Column("Score", True), Column("Status")),
    *(Column("Play", True), Column("Note", optional=True)),
)


@click.command(
    epilog=examples(
        "quadprint plays --status uncertain",
        "quadprint plays --stream 1 --from 2025-03-01 --json",
        "quadprint plays --from 2025-03-01 --columns date,time,title,composer -o march.xlsx",
    )
)
@filter_options
@period_options
@click.option(
    "--limit",
    type=click.IntRange(min=1),
    metavar="N",
    help="The most plays to list.  [default: 100, or all with --from or in a file]",
)
@file_options
@target_options
@format_options("plays", "json", *FILE_FORMATS)
def plays(target: Target, limit: int | None, format_name: str, **options: Any) -> None:
    """List what the streams have played, the latest first.

    A filter may be repeated, which means any of its values. CSV and workbooks list the earliest
    first, and without --status only the plays that reports count.
    """
    if wants_file(format_name, options):
        return export(target, "plays", format_name, limit=limit, **options)
    with target.monitoring() as monitoring:
        most = limit or (None if options["start"] else 100)
        found = islice(all_items(monitoring.plays, "plays", **options), most)
        streams = monitoring.streams(removed=True)
        count = print_plays(found, streams, options["timezone"], format_name == "json")
    if not count and format_name != "json":
        note("There are no such plays.")


def print_plays(plays: Iterable[Play], streams: list[Stream], timezone: str, as_json: bool) -> int:
    """Returns the number of rows of the table."""
    local_time, rows = local_times(timezone), []
    names = {e.id: f"{e.name} (removed)" if e.state == "removed" else e.name for e in streams}
    for play in plays:
        if as_json:
            print_json({k: v for k, v in asdict(play).items() if v not in (None, [])})
            continue
        when = local_time(play.started_at), clock(play.heard_s)
        stream = names.get(play.stream_id, str(play.stream_id))
        track = str(play.file_id), track_label(play.name, play.metadata), f"{play.score:.2f}"
        rows.append((*when, stream, *track, play.status, play.id, play.note or ""))
    print_table(_PLAY_COLUMNS, rows)
    return len(rows)


@click.command(
    epilog=examples(
        "quadprint report --by day --stream 1",
        "quadprint report --from 2025-03-01 --to 2025-04-01 --format csv > march.csv",
        "quadprint report --by track,stream --columns stream_name,isrc:ISRC,plays -o march.xlsx",
    )
)
@by_option
@filter_options
@period_options
@file_options
@target_options
@format_options("report", "json", *FILE_FORMATS)
def report(target: Target, format_name: str, **options: Any) -> None:
    """Sum up airplay, by default that of this month.

    Uncertain plays are counted separately. Heard is the share of the time in which the service
    received the stations.
    """
    if wants_file(format_name, options):
        return export(target, "airplay", format_name, **options)
    with target.monitoring() as monitoring:
        found = monitoring.report(**options)
    if format_name == "json":
        return print_json(found)
    rows = [_report_cells(found["by"].split(","), row) for row in found["rows"]]
    columns = [column for column, _ in rows[0]] if rows else []
    print_table(columns, [[cell for _, cell in row] for row in rows])
    heard = f", heard for {found['heard']:.1%} of the period" if found["streams"] else ""
    total = f"{counted(found['plays'], 'play')} ({clock(found['seconds'])})"
    print_line(f"{total} on {counted(len(found['streams']), 'stream')}{heard}.")
    note_uncertain(found["uncertain"])


def _report_cells(groupings: list[str], row: dict[str, Any]) -> list[tuple[Column, str]]:
    from fingerprint.search.formats.cells import as_text

    cells = []
    for name in groupings:
        if name == "track":
            cells.append((Column("ID", True), str(row["file_id"])))
            cells.append((Column("Track"), track_label(row["name"], row["metadata"])))
        elif name == "stream":
            cells.append((Column("ID", True), str(row["stream_id"])))
            cells.append((Column("Stream"), row.get("stream_name") or row["name"]))
        elif name.startswith("metadata."):
            key = name.removeprefix("metadata.")
            cells.append((Column(key), as_text(row["metadata"].get(key))))
        else:
            cells.append((Column(name.title()), str(row[name])))
    sums = {"Plays": f"{row['plays']:,}", "Airtime": clock(row["seconds"])}
    sums["Uncertain"] = f"{row['uncertain']:,}"
    if "heard" in row:
        sums["Heard"] = f"{row['heard']:.1%}"
    return cells + [(Column(title, True), cell) for title, cell in sums.items()]


@click.command(
    epilog=examples(
        "quadprint proof --file-id 12 --from 2025-03-01 --to 2025-03-15 -o campaign.xlsx",
        "quadprint proof --metadata advertiser:Acme --hours 06:00-10:00",
    )
)
@filter_options
@period_options
@file_options
@click.option(
    "--format",
    "format_name",
    type=click.Choice(FILE_FORMATS, case_sensitive=False),
    help="[default: csv]",
)
@target_options
def proof(target: Target, format_name: str | None, **options: Any) -> None:
    """Write a proof of play, by default for this month.

    It has a row for each airing, with a link to its audio, and the periods in which a station was
    not heard. Links lead to the --server, or else to the host and port of the settings.
    """
    export(target, "proof", format_name, **options)
