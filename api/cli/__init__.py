"""The `quadprint` command.

`--help` must be instant, so whatever loads NumPy, httpx, pydantic or rich is imported inside the
command that needs it.
"""

import atexit
import gc
import os
import sys
from typing import Any

import click

from api.cli.commands import (
    add,
    compare,
    demo,
    evaluate,
    fingerprint,
    identify,
    keys,
    layouts,
    past,
    plays,
    repeats,
    review,
    scan,
    service,
    streams,
    tracks,
    upkeep,
    webhooks,
)
from api.cli.options import examples, refuse_repeats
from api.cli.terminal import explain
from fingerprint import QuadprintError

__all__ = ["main"]

_SECTIONS = {
    "Start here": [demo.demo, service.serve],
    "Identify": [add.add, identify.identify, scan.scan, fingerprint.fingerprint, compare.compare],
    "Monitor stations": [streams.streams, plays.plays, webhooks.webhooks],
    "Review and report": [review.review, plays.report, plays.proof, layouts.layouts],
    "Search the past": [past.rescan, repeats.repeats],
    "Serve several clients": [tracks.collections, tracks.move, keys.keys, keys.audit],
    "Look after a catalog": [
        tracks.list_tracks,
        tracks.remove,
        upkeep.stats,
        upkeep.duplicates,
        upkeep.check,
        upkeep.backup,
        upkeep.migrate,
    ],
    "Measure and train": [evaluate.evaluate, compare.train_rare],
    "Scale out": [service.api, service.worker, service.recorder],
}


class _Commands(click.Group):
    """Lists its commands by purpose, and turns expected failures into one line and status 1."""

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.commands))
        for title, commands in _SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl(
                    [(f"{each.name:{width}}", each.get_short_help_str(70)) for each in commands]
                )

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            # The reader has left, as `head` does. Click ends quietly.
            raise
        except (QuadprintError, OSError) as error:
            raise click.ClickException(explain(error)) from error


@click.group(
    cls=_Commands,
    commands=[command for commands in _SECTIONS.values() for command in commands],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog=examples("quadprint add music/", "quadprint identify clip.mp3"),
)
@click.version_option(package_name="quadprint", message="quadprint %(version)s")
def quadprint() -> None:
    """Identify recordings from short clips, even when tempo or pitch have changed."""


refuse_repeats(quadprint)


def main() -> None:
    """Runs the command in `sys.argv`. Exits with 0 when done, 1 on failure, 2 on wrong usage."""
    # Work is spread over processes. Library threads would compete with them, and break forking.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    # Garbage collection during imports and at exit would otherwise take half of a short run.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    quadprint(prog_name="quadprint")
