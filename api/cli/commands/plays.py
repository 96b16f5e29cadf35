"""`plays` and `report`: what the streams have played."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict
from datetime import tzinfo
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any

import click

from api.cli.options import Command, examples, format_options, json_option, target_options
from api.cli.period import local_time, period_options
from api.cli.phrases import clock, counted, track_label
from api.cli.target import Target, all_pages
from api.cli.terminal import Column, note, print_file, print_json, print_line, print_table

if TYPE_CHECKING:
    from api.client import Play, Stream

# The history's own list would load SQLAlchemy for `--help`. A test keeps the two equal.
STATUSES = ("detected", "uncertain", "confirmed", "rejected")

_PLAY_COLUMNS = (
    *(Column("Start", True), Column("Length", True), Column("Stream")),
    *(Column("ID", True), Column("Track"), Column("Score", True), Column("Status")),
)
_SUMS = Column("Plays", True), Column("Airtime", True), Column("Uncertain", True)
_REPORT_COLUMNS = {
    "track": (Column("ID", True), Column("Track"), *_SUMS),
    "stream": (Column("ID", True), Column("Stream"), *_SUMS, Column("Heard", True)),
    "day": (Column("Day"), *_SUMS, Column("Heard", True)),
}


def _selection_options(command: Command) -> Command:
    number, status = click.IntRange(min=1), click.Choice(STATUSES, case_sensitive=False)
    repeatable = partial(click.option, multiple=True)
    options: list[Callable[[Command], Command]] = [
        repeatable("--stream", "stream_id", type=number, metavar="ID", help="Only these streams."),
        repeatable("--file-id", type=number, metavar="ID", help="Only these tracks."),
        repeatable("--collection", metavar="NAME", help="Only these collections."),
        repeatable("--status", type=status, help="Only plays of these statuses."),
        period_options,
    ]
    for option in reversed(options):
        command = option(command)
    return command


@click.command(
    epilog=examples("quadprint plays", "quadprint plays --stream 1 --from 2025-03-01 --json")
)
@_selection_options
@click.option(
    "--limit",
    type=click.IntRange(min=1),
    metavar="N",
    help="The most plays to list.  [default: 100, or all with --from]",
)
@target_options
@json_option
def plays(target: Target, limit: int | None, as_json: bool, **selection: Any) -> None:
    """List what the streams have played, the latest first.

    A filter may be repeated, which means any of its values.
    """
    from tasks.moments import zone_named

    zone, rows = zone_named(selection["timezone"]), []
    with target.monitoring() as monitoring:
        names = {each.id: _name_of(each) for each in monitoring.streams(removed=True)}
        most = limit or (None if selection["start"] else 100)
        pages = all_pages(monitoring.plays, **selection)
        for play in islice((play for page in pages for play in page.plays), most):
            if as_json:
                print_json({k: v for k, v in asdict(play).items() if v not in (None, [])})
            else:
                rows.append(_play_row(play, names, zone))
    print_table(_PLAY_COLUMNS, rows)
    if not rows and not as_json:
        note("There are no such plays.")


def _name_of(stream: Stream) -> str:
    return f"{stream.name} (removed)" if stream.state == "removed" else stream.name


def _play_row(play: Play, names: dict[int, str], zone: tzinfo) -> tuple[str, ...]:
    return (
        local_time(play.started_at, zone),
        clock(play.heard_s),
        names.get(play.stream_id, str(play.stream_id)),
        str(play.file_id),
        track_label(play.name, play.metadata),
        f"{play.score:.2f}",
        play.status,
    )


@click.command(
    epilog=examples(
        "quadprint report --by day --stream 1",
        "quadprint report --from 2025-03-01 --to 2025-04-01 --format csv > march.csv",
    )
)
@click.option(
    "--by",
    type=click.Choice(tuple(_REPORT_COLUMNS), case_sensitive=False),
    default="track",
    help="What a row stands for.  [default: track]",
)
@_selection_options
@target_options
@format_options("report", "json", "csv")
def report(target: Target, format_name: str, **selection: Any) -> None:
    """Sum up airplay, by default that of this month.

    Uncertain plays are counted apart. Heard is the share of the time in which the service received
    the stations.
    """
    with target.monitoring() as monitoring:
        found = monitoring.report(**selection)
    if format_name == "json":
        print_json(found)
    elif format_name == "csv":
        from tasks.monitoring.history.reports import report_csv

        print_file(report_csv(found))
    else:
        print_table(_REPORT_COLUMNS[found["by"]], [_report_row(row) for row in found["rows"]])
        heard = f", heard for {found['heard']:.1%} of the period" if found["streams"] else ""
        total = f"{counted(found['plays'], 'play')} ({clock(found['seconds'])})"
        print_line(f"{total} on {counted(len(found['streams']), 'stream')}{heard}.")
        if found["uncertain"]:
            note(f"This leaves out {counted(found['uncertain'], 'uncertain play')}.")


def _report_row(row: dict[str, Any]) -> tuple[str, ...]:
    sums = f"{row['plays']:,}", clock(row["seconds"]), f"{row['uncertain']:,}"
    if "file_id" in row:
        return str(row["file_id"]), track_label(row["name"], row["metadata"]), *sums
    subject = (row["day"],) if "day" in row else (str(row["stream_id"]), row["name"])
    return *subject, *sums, f"{row['heard']:.1%}"
