"""`demo`: the whole service at work, with nothing to prepare."""

import click

from api.cli.options import examples


@click.command(epilog=examples("quadprint demo"))
def demo() -> None:
    """See it work, on music that it makes up.

    Starts the real service on a temporary catalog, adds three synthesised tracks, identifies a
    sped-up excerpt over HTTP, and cleans up. It needs no files and no network.
    """
    from api.cli.demonstration import demonstrate

    demonstrate()
