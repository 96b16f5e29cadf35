"""`scan`: what plays when in a long recording or a live stream."""

import click

from api.cli.options import (
    audio_track_option,
    effort_option,
    engine_option,
    examples,
    format_options,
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
@format_options("timeline", *FORMATS)
def scan(
    file: str,
    target: Target,
    engine: str,
    effort: str,
    audio_track: int | str | None,
    format_name: str,
) -> None:
    """List what plays when in a mix, a broadcast or a live stream.

    It reads a station, or standard input (-), for as long as that runs, and prints each play soon
    after it ends. Through --server, the audio has to end.
    """
    from api.cli.timeline import print_timeline

    options = {"engine": engine, "effort": effort, "audio_track": audio_track}
    print_timeline(target, file, options, format_name)
