"""The options that choose plays, and those that turn them into a file."""

import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from api.cli.options import OutputFile, together
from api.cli.phrases import counted
from api.cli.target import Target
from api.cli.terminal import note, print_file

# The history's own lists would load SQLAlchemy for `--help`. A test keeps them equal.
STATUSES = ("detected", "uncertain", "confirmed", "rejected")
DOCUMENTS = ("airplay", "plays", "proof")
GROUPINGS = ("track", "stream", "collection", "month", "day", "hour")
FILE_FORMATS = ("csv", "xlsx")


class _Groupings(click.ParamType):
    """Ignores the case of the fixed names. The history checks the list, and its metadata keys."""

    name = "groupings"
    choices = GROUPINGS

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        names = (each.strip() for each in value.split(","))
        return ",".join(each.lower() if each.lower() in self.choices else each for each in names)


by_option = click.option(
    "--by",
    type=_Groupings(),
    default="track",
    help=f"What a row stands for: {', '.join(GROUPINGS)} or metadata.KEY, or several of them with "
    "commas.  [default: track]",
)
columns_option = click.option(
    "--columns",
    metavar="LIST",
    help="Fields or metadata keys, with any headings, as in 'isrc:ISRC,label:Marketing Label'.",
)


_repeatable = partial(click.option, multiple=True)
_id, _status = click.IntRange(min=1), click.Choice(STATUSES, case_sensitive=False)

filter_options = together(
    _repeatable("--stream", "stream_id", type=_id, metavar="ID", help="Only these streams."),
    _repeatable("--file-id", type=_id, metavar="ID", help="Only these tracks."),
    _repeatable("--collection", metavar="NAME", help="Only these collections."),
    _repeatable("--status", type=_status, help="Only plays of these statuses."),
    _repeatable("--metadata", metavar="KEY:VALUE", help="Only tracks with this metadata."),
    _repeatable("--hours", metavar="06:00-10:00", help="Only plays that start at these times."),
)
file_options = together(
    columns_option,
    click.option("--layout", metavar="NAME", help="Take the other options from a saved layout."),
    click.option(
        "-o",
        "--output",
        type=OutputFile(),
        metavar="FILE",
        help="Write to this file. A name that ends in .csv or .xlsx sets the format.",
    ),
)


def wants_file(format_name: str, options: dict[str, Any]) -> bool:
    """Whether the user asks for a file. If not, this removes the file options from `options`."""
    asked = [name for name in ("columns", "layout", "output") if options[name] is not None]
    if asked and format_name == "json":
        raise click.UsageError(f"--{asked[0]} is for CSV and workbooks, and not for JSON.")
    if asked or format_name in FILE_FORMATS:
        return True
    for name in ("columns", "layout", "output"):
        del options[name]
    return False


def export(
    target: Target, document: str, format_name: str | None, output: Path | None, **options: Any
) -> None:
    """Writes a document to `output`, or prints it."""
    suffix = output.suffix.lower()[1:] if output else None
    named = [each for each in (format_name, suffix) if each in FILE_FORMATS]
    if len(set(named)) > 1:
        raise click.UsageError(f"The name of the file does not fit --format {format_name}.")
    options["format"] = next(iter(named), None)
    if is_default("by"):
        del options["by"]
    with target.monitoring() as monitoring, tempfile.TemporaryFile() as draft:
        if options["layout"] is not None and is_default("timezone"):
            zones = {each.name: each.timezone for each in monitoring.layouts()}
            options["timezone"] = zones.get(options["layout"]) or options["timezone"]
        written = monitoring.export(document, draft, **options)
        draft.seek(0)
        if output:
            with output.open("wb") as file:
                shutil.copyfileobj(draft, file)
            note(f"Wrote {counted(written.rows, 'row')} to {output}.")
        elif not sys.stdout.isatty():
            shutil.copyfileobj(draft, sys.stdout.buffer)
            sys.stdout.buffer.flush()
        elif written.format == "csv":
            print_file(line.decode() for line in draft)
        else:
            raise click.UsageError("A workbook cannot be shown in a terminal. Add -o FILE.xlsx.")
    note_uncertain(written.uncertain)


def is_default(option: str) -> bool:
    """Whether the user left the option out, so that a layout may supply it."""
    return click.get_current_context().get_parameter_source(option) is ParameterSource.DEFAULT


def note_uncertain(count: int) -> None:
    if count:
        note(f"This leaves out {counted(count, 'uncertain play')}.")
