"""`scan`: what plays when in a long recording or a live stream."""

import click

from api.cli.options import (
    audio_track_option,
    effort_option,
    engine_option,
    examples,
    target_options,
)
from api.cli.target import Target
from fingerprint.search.formats import FORMATS


@click.command(
    epilog=examples(
        "quadprint scan mix.mp3",
        "quadprint scan mix.mp3 --format cue > mix.cue",
        "quadprint scan https://radio.example/live.m3u",
        "cat mix.mp3 | quadprint scan - --format csv",
    )
)
@click.argument("file", metavar="FILE|URL|-")
@target_options
@engine_option
@effort_option
@audio_track_option
@click.option(
    "--format",
    "format_name",
    type=click.Choice(("table", *FORMATS), case_sensitive=False),
    help="How to print the timeline.  [default: table]",
)
@click.option("--json", "as_json", is_flag=True, help="The same as --format json.")
def scan(
    file: str,
    target: Target,
    engine: str,
    effort: str,
    audio_track: int | str | None,
    format_name: str | None,
    as_json: bool,
) -> None:
    """List what plays when in a mix, a broadcast or a live stream.

    It reads a station, or standard input (-), for as long as that runs, and prints each play soon
    after it ends. Through --server, the audio has to end.
    """
    from api.cli.timeline import print_timeline

    if as_json and format_name not in (None, "json"):
        raise click.UsageError(f"Give --json or --format {format_name}, not both.")
    options = {"engine": engine, "effort": effort, "audio_track": audio_track}
    print_timeline(target, file, options, "json" if as_json else format_name or "table")
