"""`scan`: what plays when in a long recording or a live stream."""

import click
from click.core import ParameterSource

from api.cli.options import (
    audio_track_option,
    collection_filter,
    effort_option,
    engine_option,
    examples,
    format_options,
    target_options,
)
from api.cli.target import Target
from fingerprint.errors import InvalidArgumentError
from fingerprint.search.formats import FORMATS
from fingerprint.timecodes import FrameClock, parse_label

_FORMATS_OF_OPTIONS = {
    "frame_rate": ("cuesheet", "edl"),
    "start_timecode": ("cuesheet", "edl"),
    "total_by": ("cuesheet",),
}


@click.command(
    epilog=examples(
        "quadprint scan mix.mp3",
        "quadprint scan mix.mp3 --format cue > mix.cue",
        "quadprint scan episode.mov --format cuesheet > episode.csv",
        "quadprint scan https://radio.example/live.m3u",
        "cat mix.mp3 | quadprint scan - --format csv",
    )
)
@click.argument("file", metavar="FILE|URL|-")
@target_options
@collection_filter
@engine_option
@effort_option
@audio_track_option
@format_options("timeline", *FORMATS)
@click.option(
    "--frame-rate",
    metavar="RATE",
    envvar="QUADPRINT_FRAME_RATE",
    help="For cuesheet and edl, as in 23.976, 25 or 29.97df.  [default: the file's, or 25]",
)
@click.option(
    "--start-timecode",
    metavar="HH:MM:SS:FF",
    envvar="QUADPRINT_START_TIMECODE",
    help="For cuesheet and edl: the first frame's timecode.  [default: the file's, or zero]",
)
@click.option(
    "--total-by",
    metavar="KEY",
    envvar="QUADPRINT_TOTAL_BY",
    help="For cuesheet: a row of totals for each value of this metadata key, such as iswc.",
)
def scan(
    file: str,
    target: Target,
    collection: tuple[str, ...],
    engine: str,
    effort: str,
    audio_track: int | str | None,
    format_name: str,
    frame_rate: str | None,
    start_timecode: str | None,
    total_by: str | None,
) -> None:
    """List what plays when in a mix, a broadcast or a live stream.

    It reads a station, or standard input (-), for as long as that runs, and prints each play soon
    after it ends. Through --server, the audio has to end.

    The format cuesheet is the music cue sheet of a film or a programme, and cue is a CD's CUE file.
    """
    from api.cli.timeline import Output, print_timeline

    _check_options_apply(format_name)
    _check_timecode(frame_rate, start_timecode)
    options = {
        "engine": engine,
        "effort": effort,
        "audio_track": audio_track,
        "collection": collection,
    }
    print_timeline(target, file, options, Output(format_name, frame_rate, start_timecode, total_by))


def _check_options_apply(format_name: str) -> None:
    """A variable may be set for all of a user's scans, so only a typed option is refused."""
    source_of = click.get_current_context().get_parameter_source
    for option, formats in _FORMATS_OF_OPTIONS.items():
        if source_of(option) is ParameterSource.COMMANDLINE and format_name not in formats:
            flag = f"--{option.replace('_', '-')}"
            raise click.UsageError(f"{flag} needs --format {' or '.join(formats)}.")


def _check_timecode(frame_rate: str | None, start_timecode: str | None) -> None:
    """Refuses what is wrong for any file before the scan, which may be long."""
    try:
        if frame_rate is not None:
            FrameClock.of(None, frame_rate, start_timecode)
        elif start_timecode is not None:
            parse_label(start_timecode)
    except InvalidArgumentError as error:
        raise click.UsageError(str(error)) from None
