"""`serve`, `api`, `worker` and `recorder`. Flags win over the `QUADPRINT_*` variables."""

from typing import Any

import click

from api.cli.options import ENGINES, Names, examples
from api.cli.target import read_settings
from tasks.imports import importing

_data = click.option(
    "--data",
    type=click.Path(file_okay=False),
    metavar="DIR",
    help="The catalog's folder, or s3://bucket/prefix.  [default: ./quadprint-data]",
)
_cache = click.option(
    "--cache",
    type=click.Path(file_okay=False),
    metavar="DIR",
    help="Where copies from a bucket, or a shard, are kept.  [default: ~/.cache/quadprint]",
)
_host = click.option(
    "--host", metavar="ADDRESS", help="The address to listen on.  [default: 127.0.0.1]"
)
_port = click.option("--port", type=int, metavar="N", help="0 picks a free port.  [default: 8000]")
_workers = click.option(
    "--workers", type=int, metavar="N", help="How many cores do jobs.  [default: all]"
)
_shared_redis = click.option(
    "--redis-url", metavar="URL", help="The Redis that the front ends and workers share."
)
_preload = click.option(
    "--preload", is_flag=True, default=None, help="Read the whole index into memory at the start."
)
_anonymous = click.option(
    "--allow-anonymous",
    is_flag=True,
    default=None,
    help="Listen beyond this machine even though no API key is set.",
)


@click.command(epilog=examples("quadprint serve", "quadprint serve --data /srv/music --port 9000"))
@_data
@_cache
@_host
@_port
@_workers
@click.option("--redis-url", metavar="URL", help="Use this Redis instead of the embedded one.")
@click.option(
    "--engines",
    type=Names(ENGINES),
    help="What new tracks are indexed for.  [default: all but sift]",
)
@_preload
@_anonymous
def serve(**flags: Any) -> None:
    """Run the whole service: Redis, HTTP API, web page and workers.

    It restarts a part that dies or hangs, and stops all of them on Ctrl-C or SIGTERM. Each flag is
    also a variable, such as QUADPRINT_PORT. Keys are set in QUADPRINT_MANAGE_KEYS and
    QUADPRINT_IDENTIFY_KEYS.
    """
    settings = read_settings(flags)
    with importing():
        from api.supervisor import serve as run
    run(settings)


@click.command(epilog=examples("quadprint api --data /srv/music --redis-url redis://redis:6379"))
@_data
@_cache
@_host
@_port
@_shared_redis
@_anonymous
def api(**flags: Any) -> None:
    """Run the HTTP API and web page alone.

    It needs a Redis, and the data that the workers use. Each flag is also a variable, such as
    QUADPRINT_REDIS_URL.
    """
    settings = read_settings(flags)
    with importing():
        from api.http.server import run
    run(settings)


@click.command(
    epilog=examples(
        "quadprint worker --data /srv/music --redis-url redis://redis:6379",
        "quadprint worker --cores 2,3 --queues identify",
    )
)
@_data
@_cache
@_shared_redis
@click.option("--cores", metavar="0,1", help="The cores to pin to.  [default: all]")
@_workers
@click.option(
    "--queues", metavar="identify,scan,ingest", help="The kinds of job to take.  [default: all]"
)
@click.option("--shard", metavar="2/4", help="Hold and search only this part of the catalog.")
@_preload
def worker(**flags: Any) -> None:
    """Run workers alone, each pinned to a core.

    They need a Redis, and the data that the API uses. SIGTERM lets running jobs finish. Each
    flag is also a variable, such as QUADPRINT_CORES.
    """
    settings = read_settings(flags)
    with importing():
        from tasks.workers.program import run
    run(settings)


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
    settings = read_settings(flags)
    with importing():
        from tasks.recorder import run
    run(settings)
