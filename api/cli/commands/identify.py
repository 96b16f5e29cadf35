"""`identify`: which track each clip comes from."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from api.cli.inputs import find_files, source_of
from api.cli.options import (
    audio_track_option,
    collection_filter,
    effort_option,
    engine_option,
    examples,
    jobs_option,
    json_option,
    target_options,
)
from api.cli.phrases import change, clock, collection_label, counted, doubt, track_label
from api.cli.target import Target
from api.cli.terminal import Column, print_json, print_line, print_table, warn

if TYPE_CHECKING:
    from api.cli.pool import Progress
    from api.client import Client
    from fingerprint import Catalog
    from fingerprint.results import Result

_COLUMNS = (
    Column("Clip"),
    Column("ID", True),
    Column("Track"),
    Column("Collection", optional=True),
    *(Column(title, True) for title in ("At", "Heard", "Tempo", "Pitch", "Score")),
    Column("Quality", optional=True),
    Column("Note", optional=True),
)


@click.command(
    epilog=examples(
        "quadprint identify clip.mp3",
        "quadprint identify copy.mp3 --quality --json",
        "quadprint identify clips/ --server http://127.0.0.1:8000",
    )
)
@click.argument("paths", metavar="PATH...", nargs=-1, required=True)
@target_options
@collection_filter
@engine_option
@effort_option
@audio_track_option
@click.option(
    "--top",
    type=click.IntRange(min=1),
    metavar="N",
    default=5,
    envvar="QUADPRINT_TOP",
    help="The most tracks to list for one clip.  [default: 5]",
)
@click.option("--quality", is_flag=True, help="Also estimate how degraded each clip is.")
@jobs_option
@json_option
def identify(
    paths: tuple[str, ...],
    target: Target,
    collection: tuple[str, ...],
    engine: str,
    effort: str,
    audio_track: int | str | None,
    top: int,
    quality: bool,
    jobs: int | None,
    as_json: bool,
) -> None:
    """Find the track that each clip comes from.

    PATH is a file, a folder of clips, or - for standard input. A clip that matches nothing is not
    a failure. For a recording with many tracks in it, use scan.
    """
    from api.cli.batch import Batch

    files = find_files(paths, target.data)
    options: dict[str, Any] = {"engine": engine, "effort": effort, "top": top, "quality": quality}
    options |= {"audio_track": audio_track, "collection": collection}
    works = [partial(_identify, file, options) for file in files]
    results: list[tuple[str, Result]] = []
    batch = Batch(target, files, as_json)
    with closing(batch.run("Identifying", works, jobs)) as outcomes:
        for file, result in outcomes:
            if as_json:
                print_json({"query": file, **result.to_dict()})
            else:
                results.append((file, result))
    if not as_json:
        _print_results(results, batch.failed)
    if batch.failed:
        raise SystemExit(1)


def _identify(
    file: str,
    options: dict[str, Any],
    catalog: Catalog | Client,
    progress: Progress | None,
) -> Result:
    return catalog.identify(source_of(file), **options)


def _print_results(results: list[tuple[str, Result]], failed: int) -> None:
    print_table(_COLUMNS, [row for file, result in results for row in _rows(file, result)])
    for file, result in results:
        warn(result.warnings, file)
    if len(results) + failed > 1:
        matched = sum(bool(result.matches) for _, result in results)
        summary = f"{matched:,} of {counted(len(results) + failed, 'clip')} matched"
        print_line(f"{summary}, {failed:,} failed." if failed else f"{summary}.")


def _rows(file: str, result: Result) -> Iterator[tuple[str, ...]]:
    if not result.matches:
        yield file, "", "no match", *[""] * (len(_COLUMNS) - 3)
    for match in result.matches:
        yield (
            file,
            str(match.file_id),
            track_label(match.name, match.metadata),
            collection_label(match.collection),
            clock(match.position),
            clock(match.heard_s),
            change(match.tempo_scale),
            change(match.pitch_scale),
            f"{match.score:.2f}",
            f"{match.quality.grade}, {match.quality.snr_db:.0f} dB" if match.quality else "",
            doubt(match),
        )
