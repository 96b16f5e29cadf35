"""The options that several commands share."""

import os
from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from api.cli.target import Target
from fingerprint import InvalidArgumentError
from fingerprint.catalog.location import location_of

Command = Callable[..., None]

# The library's own lists would load NumPy for `--help`. A test keeps them equal.
ENGINES = ("quad", "philips", "landmark", "sift")
EFFORTS = ("quick", "normal", "thorough")


def examples(*lines: str) -> str:
    """The end of a command's help. Click leaves a paragraph that starts with \\b unwrapped."""
    title = "Examples:" if len(lines) > 1 else "Example:"
    return "\n  ".join([f"\b\n{title}", *lines])


def together(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    """Makes one decorator of several options."""

    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


class Names(click.ParamType):
    """Some of a fixed set of names, separated by commas."""

    name = "names"

    def __init__(self, choices: Sequence[str]) -> None:
        self._choice = click.Choice(choices, case_sensitive=False)

    def get_metavar(self, param: click.Parameter, ctx: click.Context) -> str:
        return ",".join(self._choice.choices)

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[str, ...]:
        names = value.replace(",", " ").split() or [""] if isinstance(value, str) else value
        return tuple(dict.fromkeys(self._choice.convert(name, param, ctx) for name in names))


class OutputFile(click.Path):
    """A file that long work ends by writing. A path that cannot work is refused beforehand."""

    def __init__(self, *suffixes: str) -> None:
        super().__init__(dir_okay=False, writable=True, path_type=Path)
        self._suffixes = suffixes

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        path: Any = super().convert(value, param, ctx)
        if self._suffixes and path.suffix.lower() not in self._suffixes:
            self.fail(f"The name must end in one of {', '.join(self._suffixes)}.", param, ctx)
        if not path.exists() and not os.access(path.parent, os.W_OK):
            self.fail(f"The folder {str(path.parent)!r} is missing or read-only.", param, ctx)
        return path


class CatalogPlace(click.Path):
    """A folder or a bucket. The library takes a bucket's URL as a Path too."""

    def __init__(self) -> None:
        super().__init__(file_okay=False, path_type=Path)

    def get_metavar(self, param: click.Parameter, ctx: click.Context) -> str:
        return "DIR"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            location = location_of(value)
        except InvalidArgumentError as error:
            self.fail(str(error), param, ctx)
        if isinstance(location, str):
            return Path(location)
        # As the service does, for `--data=~/music`, which a shell leaves alone.
        return super().convert(location.expanduser(), param, ctx)


def _audio_track(context: click.Context, parameter: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    from fingerprint.audio.choice import check_audio_track  # it loads NumPy

    try:
        return check_audio_track(text)
    except InvalidArgumentError:
        raise click.BadParameter("Give a whole number from 1 up, or all.") from None


audio_track_option = click.option(
    "--audio-track",
    metavar="N|all",
    callback=_audio_track,
    envvar="QUADPRINT_AUDIO_TRACK",
    help="Which audio track of a file to read, or all for their mix.  [default: the main one]",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, one object a line.")
engine_option = click.option(
    "--engine",
    type=click.Choice(("auto", *ENGINES), case_sensitive=False),
    default="auto",
    envvar="QUADPRINT_ENGINE",
    help="The method. The default, auto, tries the catalog's engines until one is sure.",
)
effort_option = click.option(
    "--effort",
    type=click.Choice(EFFORTS, case_sensitive=False),
    default="normal",
    envvar="QUADPRINT_EFFORT",
    help="How much to spend on audio that is not found at once.  [default: normal]",
)
collection_filter = click.option(
    "--collection",
    metavar="NAME",
    multiple=True,
    help="Only this collection. Repeat it for several.",
)
jobs_option = click.option(
    "--jobs",
    type=click.IntRange(1, 256),
    metavar="N",
    envvar="QUADPRINT_JOBS",
    help="Files to work on at once.  [default: one per core, or 8 with --server]",
)
_data_option = click.option(
    "--data",
    type=CatalogPlace(),
    default="quadprint-data",
    envvar="QUADPRINT_DATA",
    help="The catalog's folder, or s3://bucket/prefix.  [default: ./quadprint-data]",
)
_cache_option = click.option(
    "--cache",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    envvar="QUADPRINT_CACHE",
    help="Where to keep copies of the index.  [default: ~/.cache/quadprint]",
)


def format_options(what: str, *formats: str) -> Callable[[Command], Command]:
    """Adds `--format` and its short form `--json`, and passes the choice on as `format_name`."""

    def decorate(command: Command) -> Command:
        @click.option(
            "--format",
            "format_name",
            type=click.Choice(("table", *formats), case_sensitive=False),
            help=f"How to print the {what}.  [default: table]",
        )
        @click.option("--json", "as_json", is_flag=True, help="The same as --format json.")
        @wraps(command)
        def with_format(format_name: str | None, as_json: bool, **rest: Any) -> None:
            if as_json and format_name not in (None, "json"):
                raise click.UsageError(f"Give --json or --format {format_name}, not both.")
            command(format_name="json" if as_json else format_name or "table", **rest)

        return with_format

    return decorate


def _server_option(hidden: bool = False) -> Callable[[Command], Command]:
    return click.option(
        "--server",
        metavar="URL",
        envvar="QUADPRINT_SERVER",
        hidden=hidden,
        help="Go through a running service instead of opening a folder.",
    )


def target_options(command: Command) -> Command:
    """Adds `--data`, `--cache`, `--server` and `--api-key`, and passes them on as `target`."""

    @_data_option
    @_cache_option
    @_server_option()
    @click.option(
        "--api-key",
        metavar="KEY",
        envvar="QUADPRINT_API_KEY",
        help="The service's key. QUADPRINT_API_KEY keeps it out of the process list.",
    )
    @wraps(command)
    def with_target(
        data: Path, cache: Path | None, server: str | None, api_key: str | None, **rest: Any
    ) -> None:
        if _typed("data") and _typed("server"):
            raise click.UsageError("Give --data or --server, not both.")
        target = Target(data, None if _typed("data") else server, api_key, cache)
        if target.server:
            try:
                target.open().close()
            except InvalidArgumentError as error:
                raise click.UsageError(str(error)) from error
        command(target=target, **rest)

    return with_target


def folder_options(command: Command) -> Command:
    """Adds `--data` to a command that reads the catalog's files, and explains a `--server`."""

    @_data_option
    @_cache_option
    @_server_option(hidden=True)
    @wraps(command)
    def with_folder(data: Path, cache: Path | None, server: str | None, **rest: Any) -> None:
        context = click.get_current_context()
        no_folder = context.get_parameter_source("data") is ParameterSource.DEFAULT
        if _typed("server") or (server and no_folder):
            raise click.UsageError(
                f"{context.info_name} reads the catalog's files, so it cannot go through a server. "
                "Run it with --data DIR where the folder is mounted. The service can keep running."
            )
        command(target=Target(data, cache=cache), **rest)

    return with_folder


def refuse_repeats(command: click.Command) -> None:
    """Makes it an error to give two values to an option that takes one, here and in subcommands.

    Click would silently keep the last value.
    """
    for each in getattr(command, "commands", {}).values():
        refuse_repeats(each)
    for option in command.params:
        if type(option) is click.Option and not (option.is_flag or option.multiple or option.count):
            option.__class__ = _SingleOption


class _SingleOption(click.Option):
    def add_to_parser(self, parser: Any, ctx: click.Context) -> None:
        parser.add_option(obj=self, opts=self.opts, dest=self.name, action="append", nargs=1)

    def handle_parse_result(self, ctx: click.Context, opts: Any, args: list[str]) -> Any:
        if self.name in opts:
            first, *others = opts[self.name]
            if any(each != first for each in others):
                raise click.UsageError(f"{max(self.opts, key=len)} can be given only once.", ctx)
            opts = {**opts, self.name: first}
        return super().handle_parse_result(ctx, opts, args)


def _typed(option: str) -> bool:
    source = click.get_current_context().get_parameter_source(option)
    return source is ParameterSource.COMMANDLINE
