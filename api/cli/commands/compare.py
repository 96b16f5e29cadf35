"""`compare` and `train-rare`, which need no catalog."""

from pathlib import Path

import click

from api.cli.inputs import find_files
from api.cli.options import OutputFile, examples, json_option
from api.cli.phrases import clock
from api.cli.terminal import print_facts, print_json, print_line, progress_bar, warn
from fingerprint import QuadprintError

# The library's own list would load numba for `--help`. A test keeps the two equal.
MEASURES = ("philips", "ssd", "rare")


@click.command(
    epilog=examples(
        "quadprint compare music/harbour.flac copy.mp3",
        "quadprint compare music/harbour.flac copy.mp3 --measure ssd --json",
    )
)
@click.argument("original")
@click.argument("copy")
@click.option(
    "--measure",
    type=click.Choice(MEASURES, case_sensitive=False),
    default="philips",
    show_default=True,
    envvar="QUADPRINT_MEASURE",
    help="The fingerprint to compare.",
)
@click.option(
    "--projection",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    metavar="FILE",
    help="For rare: a file from train-rare.  [default: trained on ORIGINAL]",
)
@json_option
def compare(original: str, copy: str, measure: str, projection: Path | None, as_json: bool) -> None:
    """Say how degraded a copy of a recording is.

    The two files are aligned first, so COPY can be an excerpt. The figure is an estimate of the
    waveform's signal-to-noise ratio between 300 and 2,000 Hz, not a listening score.
    """
    from fingerprint.quality import compare as compare_files

    if projection and measure != "rare":
        raise click.UsageError("--projection goes with --measure rare.")
    try:
        with progress_bar("Comparing"):
            found = compare_files(original, copy, measure=measure, projection=projection)
    except QuadprintError as error:
        if as_json:
            print_json({"query": copy, "error": str(error)})
        raise
    if as_json:
        print_json({"query": copy, **found.to_dict()})
        return
    unit = "bit error rate" if measure == "philips" else "RMS"
    side = "into" if found.offset > -0.5 else "before"
    print_facts(
        {
            "Quality": f"{found.grade}, about {found.snr_db:.1f} dB SNR",
            "Distance": f"{found.distance:.4g} ({measure}, {unit})",
            "Compared": clock(found.duration),
            "Copy starts": f"{clock(abs(found.offset))} {side} the original",
        }
    )
    warn(found.warnings)


@click.command("train-rare", epilog=examples("quadprint train-rare music/ --output rare.npz"))
@click.argument("paths", metavar="PATH...", nargs=-1, required=True)
@click.option(
    "--output",
    type=OutputFile(),
    metavar="FILE",
    required=True,
    help="Where to write the projection.",
)
def train_rare(paths: tuple[str, ...], output: Path) -> None:
    """Train the rare measure of compare on your recordings."""
    from fingerprint.quality import train_projection

    files = find_files(paths)
    with progress_bar("Training") as progress:
        seconds = train_projection(files, output, progress=progress)
    print_line(f"Wrote {output}, trained on {clock(seconds)} of audio.")
