"""`fingerprint`: makes the small file that stands in for a recording."""

import sys
from pathlib import Path

import click

from api.cli.inputs import STANDARD_INPUT, source_of
from api.cli.options import audio_track_option, examples
from api.cli.phrases import clock, size
from api.cli.terminal import print_line, progress_bar, warn


@click.command(
    epilog=examples("quadprint fingerprint clip.mp3 -o clip.qfp", "quadprint identify clip.qfp")
)
@click.argument("file", metavar="FILE|-")
@click.option(
    "-o",
    "--output",
    metavar="FILE|-",
    help="Where to write it.  [default: FILE with .qfp added]",
)
@audio_track_option
def fingerprint(file: str, output: str | None, audio_track: int | str | None) -> None:
    """Make a small file to send in place of audio.

    It has about 2 KB for each second, and add, identify and scan take it as they take audio.
    Making it needs no catalog and no service.
    """
    from fingerprint import extract
    from fingerprint.qfp.format import FingerprintFile

    if output is None and file == STANDARD_INPUT:
        raise click.UsageError("Give --output when the audio comes from standard input.")
    path = Path(output or f"{file}.qfp")
    if path.exists() and Path(file).exists() and path.samefile(file):
        raise click.UsageError("--output names the audio itself, which would be lost.")
    with progress_bar("Fingerprinting") as progress:
        data = extract(source_of(file), audio_track=audio_track, progress=progress)  # type: ignore[arg-type]
    made = FingerprintFile(data)
    if output == STANDARD_INPUT:
        sys.stdout.buffer.write(data)
    else:
        path.write_bytes(data)
        print_line(f"Wrote {path}: {size(len(data))} for {clock(made.duration)}.")
    warn(made.warnings, file)
