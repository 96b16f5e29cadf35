"""`layouts`: the options of reports, saved under a name."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from api.cli.options import examples, json_option, target_options
from api.cli.selection import (
    DOCUMENTS,
    FILE_FORMATS,
    by_option,
    columns_option,
    filter_options,
    is_default,
)
from api.cli.target import Target
from api.cli.terminal import Column, note, print_records

if TYPE_CHECKING:
    from api.client import Layout

_COMMANDS = {"airplay": "report", "plays": "plays", "proof": "proof"}
_FILTERS = ("timezone", "stream_id", "file_id", "collection", "status", "metadata", "hours")
_COLUMNS = (
    *(Column("Name"), Column("For"), Column("Format"), Column("By", optional=True)),
    *(Column("Filters", optional=True), Column("Columns", optional=True)),
)


@click.group(
    epilog=examples(
        "quadprint layouts save society --columns 'isrc:ISRC,plays:Plays' --format xlsx",
        "quadprint report --layout society --from 2025-03-01 --to 2025-04-01 -o march.xlsx",
    )
)
def layouts() -> None:
    """Save the columns, groupings and filters that a recipient asks for."""


@layouts.command(
    epilog=examples("quadprint layouts save acme --document proof --metadata advertiser:Acme")
)
@click.argument("name")
@click.option(
    "--document",
    type=click.Choice(DOCUMENTS, case_sensitive=False),
    default="airplay",
    help="Whether it is for `report`, `plays` or `proof`.  [default: airplay]",
)
@click.option(
    "--format",
    type=click.Choice(FILE_FORMATS, case_sensitive=False),
    default="csv",
    help="[default: csv]",
)
@by_option
@columns_option
@filter_options
@click.option("--timezone", metavar="ZONE", help="[default: that of whoever uses the layout]")
@target_options
def save(target: Target, name: str, **options: Any) -> None:
    """Save a layout, or replace the one of this name."""
    if is_default("by"):
        del options["by"]
    with target.monitoring() as monitoring:
        saved = monitoring.save_layout(name, **options)
    note(f"Saved. Use it with `quadprint {_COMMANDS[saved.document]} --layout NAME`.")


@layouts.command("list", epilog=examples("quadprint layouts list --json"))
@target_options
@json_option
def list_layouts(target: Target, as_json: bool) -> None:
    """List the saved layouts."""
    with target.monitoring() as monitoring:
        found = monitoring.layouts()
    print_records(found, _COLUMNS, _row, as_json=as_json, if_empty="There are no layouts.")


def _row(layout: Layout) -> tuple[str, ...]:
    filters = ", ".join(
        f"{name} {values if isinstance(values, str) else ' or '.join(map(str, values))}"
        for name in _FILTERS
        if (values := getattr(layout, name))
    )
    command = _COMMANDS[layout.document]
    return layout.name, command, layout.format, layout.by or "", filters, layout.columns or ""


@layouts.command(epilog=examples("quadprint layouts remove society"))
@click.argument("name")
@target_options
def remove(target: Target, name: str) -> None:
    """Remove a layout."""
    with target.monitoring() as monitoring:
        monitoring.remove_layout(name)
