"""`repeats`: unknown audio that keeps airing."""

from dataclasses import asdict
from typing import Any

import click

from api.cli.commands.past import output_option, save_audio
from api.cli.options import examples, json_option, target_options
from api.cli.period import local_times, timezone_option
from api.cli.phrases import clock, counted
from api.cli.target import Target, all_items
from api.cli.terminal import (
    Column,
    print_json,
    print_line,
    print_records,
    print_table,
    progress_bar,
    warn,
)

_COLUMNS = (
    *(Column(title, True) for title in ("ID", "Length", "Airings")),
    *map(Column, ("Streams", "First", "Last")),
)
_repeat_id = click.argument("repeat_id", metavar="ID", type=click.IntRange(min=1))


class _ListingGroup(click.Group):
    """A group that runs `list` if it is given no command."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        is_bare = not args or (args[0].startswith("-") and args[0] not in ctx.help_option_names)
        return super().parse_args(ctx, ["list", *args] if is_bare else args)


@click.group(
    cls=_ListingGroup,
    epilog=examples("quadprint repeats list", "quadprint repeats name 7 'Acme spring sale'"),
)
def repeats() -> None:
    """List, hear, name and hide unknown audio that keeps airing."""


@repeats.command("list")
@click.option(
    "--min-airings",
    metavar="N",
    type=click.IntRange(min=1),
    default=3,
    help="Leave out those that aired less often.  [default: 3]",
)
@click.option("--search", is_flag=True, help="First look for repeats in what is new.")
@timezone_option
@target_options
@json_option
def list_repeats(
    min_airings: int, search: bool, timezone: str, target: Target, as_json: bool
) -> None:
    """List the repeats, the most aired first.

    A running service looks for new ones after each hour. Without one, give --search.
    """
    local_time = local_times(timezone)

    def row_of(repeat: Any) -> tuple[str, ...]:
        figures = str(repeat.id), clock(repeat.duration), f"{repeat.airings:,}"
        streams = ", ".join(map(str, repeat.streams))
        return (
            *figures,
            streams,
            local_time(repeat.first_aired_at),
            local_time(repeat.last_aired_at),
        )

    if_empty = "There are no repeats." + ("" if search else " --search looks for new ones.")
    with target.past() as past:
        if search:
            with progress_bar("Searching") as progress:
                warn(past.search_repeats(progress=progress).warnings)
        found = all_items(past.repeats, "repeats", min_airings=min_airings)
        print_records(found, _COLUMNS, row_of, as_json=as_json, if_empty=if_empty)


@repeats.command()
@_repeat_id
@timezone_option
@target_options
@json_option
def show(repeat_id: int, timezone: str, target: Target, as_json: bool) -> None:
    """List when a repeat aired, newest first."""
    local_time = local_times(timezone)
    with target.past() as past:
        repeat = past.repeat(repeat_id)
    if as_json:
        print_json(asdict(repeat))
        return
    rows = [
        (str(each.stream_id), local_time(each.started_at), local_time(each.ended_at))
        for each in repeat.aired
    ]
    print_table((Column("Stream", True), Column("Start"), Column("End")), rows)


@repeats.command()
@_repeat_id
@output_option
@target_options
def audio(repeat_id: int, output: str, target: Target) -> None:
    """Save one airing of a repeat, to listen to."""
    with target.past() as past:
        save_audio(past.repeat_audio(repeat_id), output)


@repeats.command("name")
@_repeat_id
@click.argument("name")
@click.option("--metadata", metavar="JSON", help="A JSON object to store with the track.")
@click.option("--collection", metavar="NAME", help="Where to put the track.  [default: default]")
@target_options
@json_option
def name_repeat(
    repeat_id: int,
    name: str,
    metadata: str | None,
    collection: str | None,
    target: Target,
    as_json: bool,
) -> None:
    """Add a repeat as a track. Its past airings become plays."""
    from tasks.jobs.options import parse_json_object

    fields = parse_json_object(metadata, "The metadata") if metadata else None
    with target.past() as past, progress_bar("Adding") as progress:
        added = past.name_repeat(
            repeat_id, name, metadata=fields, collection=collection, progress=progress
        )
    if as_json:
        print_json(asdict(added))
        return
    plays = counted(added.plays_added, "past play")
    print_line(f"Added track {added.file_id}, {added.name}, with {plays}.")
    warn(added.warnings)


@repeats.command()
@_repeat_id
@target_options
def hide(repeat_id: int, target: Target) -> None:
    """Hide a repeat. It stays hidden when it airs again."""
    with target.past() as past:
        past.hide_repeat(repeat_id)
    print_line(f"Hid repeat {repeat_id}.")
