"""`evaluate`: accuracy on the user's own recordings."""

from pathlib import Path

import click

from api.cli.inputs import find_files
from api.cli.options import OutputFile, effort_option, engine_option, examples, json_option
from api.cli.terminal import Column, note, print_json, print_line, print_table, progress_bar, warn


@click.command(
    epilog=examples(
        "quadprint evaluate music/",
        "quadprint evaluate music/ --engine quad --seconds 5 --plot short.svg",
    )
)
@click.argument("folder", type=click.Path(exists=True, file_okay=False))
@engine_option
@effort_option
@click.option(
    "--excerpts",
    type=click.IntRange(min=1),
    metavar="N",
    default=50,
    show_default=True,
    help="How many excerpts to try under each distortion.",
)
@click.option(
    "--seconds", type=float, metavar="S", default=10, show_default=True, help="Their length."
)
@click.option(
    "--seed",
    type=click.IntRange(min=0),
    metavar="N",
    default=1,
    show_default=True,
    help="The same seed picks the same excerpts.",
)
@click.option(
    "--plot",
    type=OutputFile(".png", ".svg", ".pdf"),
    metavar="FILE",
    default="evaluation.png",
    show_default=True,
    help="Where to draw the result, as PNG, SVG or PDF.",
)
@json_option
def evaluate(
    folder: str,
    engine: str,
    effort: str,
    excerpts: int,
    seconds: float,
    seed: int,
    plot: Path,
    as_json: bool,
) -> None:
    """Measure accuracy on your own recordings.

    It cuts and distorts excerpts, and identifies them in a temporary catalog. Some recordings are
    held out of that catalog, to count false matches. Your own catalog is not touched.
    """
    from fingerprint.evaluation import evaluate as measure

    files = find_files([folder])
    with progress_bar("Evaluating") as progress:
        report = measure(
            files,
            engine=engine,
            effort=effort,
            seed=seed,
            excerpts=excerpts,
            seconds=seconds,
            progress=progress,
        )
    if as_json:
        print_json(report.to_dict())
    else:
        first, *figures = report.columns
        print_table([Column(first), *(Column(title, True) for title in figures)], report.rows())
        print_line(report.summary())
        warn(report.warnings)
    report.plot(plot)
    note(f"The plot is in {plot}.")
