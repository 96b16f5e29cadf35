"""The options that choose a period of the history, and how its times are shown."""

from collections.abc import Callable
from datetime import datetime

import click

from api.cli.options import together


def _own_zone() -> str:
    from tzlocal import get_localzone_name

    try:
        return get_localzone_name() or "UTC"
    except (LookupError, ValueError, OSError):
        return "UTC"


timezone_option = click.option(
    "--timezone",
    metavar="ZONE",
    default=_own_zone,
    help="Such as Europe/Paris.  [default: this machine's]",
)
period_options = together(
    click.option("--from", "start", metavar="WHEN", help="As 2025-03-01 or 2025-03-01T18:30."),
    click.option("--to", "end", metavar="WHEN", help="The first moment that is left out."),
    timezone_option,
)


def local_times(timezone: str) -> Callable[[str], str]:
    """Checks the zone's name, and returns a function that shows an ISO 8601 time in that zone."""
    from tasks.moments import zone_named

    zone = zone_named(timezone)
    return lambda moment: f"{datetime.fromisoformat(moment).astimezone(zone):%Y-%m-%d %H:%M:%S}"
