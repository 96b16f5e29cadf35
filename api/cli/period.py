"""The options that choose a period of the history, and how its times are shown."""

from collections.abc import Callable
from datetime import datetime, tzinfo

import click

from api.cli.options import Command


def period_options(command: Command) -> Command:
    """Adds `--from`, `--to` and `--timezone`, and passes on `start`, `end` and `timezone`."""
    options: list[Callable[[Command], Command]] = [
        click.option("--from", "start", metavar="WHEN", help="As 2025-03-01 or 2025-03-01T18:30."),
        click.option("--to", "end", metavar="WHEN", help="The first moment that is left out."),
        timezone_option,
    ]
    for option in reversed(options):
        command = option(command)
    return command


def timezone_option(command: Command) -> Command:
    text = "Such as Europe/Paris.  [default: this machine's]"
    return click.option("--timezone", metavar="ZONE", default=_own_zone, help=text)(command)


def local_time(moment: str, zone: tzinfo) -> str:
    return f"{datetime.fromisoformat(moment).astimezone(zone):%Y-%m-%d %H:%M:%S}"


def _own_zone() -> str:
    from tzlocal import get_localzone_name

    try:
        return get_localzone_name() or "UTC"
    except (LookupError, ValueError, OSError):
        return "UTC"
