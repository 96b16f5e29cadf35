"""`recorder`: the part of a cluster that listens to the stations."""

from typing import Any

import click

from api.cli.commands.service import _data, _settings, _shared_redis
from api.cli.options import examples


@click.command(
    epilog=examples("quadprint recorder --data /srv/music --redis-url redis://redis:6379")
)
@_data
@_shared_redis
def recorder(**flags: Any) -> None:
    """Record the streams and send the webhooks, alone.

    It needs the Redis, the catalog and the QUADPRINT_DATABASE_URL that the workers use. Several
    recorders share the streams, and take over those of one that dies.
    """
    settings = _settings(flags)
    from tasks.recorder import run

    run(settings)
