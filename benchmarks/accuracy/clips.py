"""Accuracy, false matches and the error of the scale factors, by family of distortion.

    python -m benchmarks.accuracy.clips CORPUS --engine quad --plot accuracy.png
    python -m benchmarks.accuracy.clips CORPUS --catalog DIR --families 'tempo-*' 'unknown-*'

CORPUS comes from benchmarks.material.corpus, benchmarks.material.field or
benchmarks.material.phones.
"""

import json
import tempfile
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from multiprocessing import get_context
from pathlib import Path

from benchmarks.material.console import argument_parser, print_table, with_progress
from benchmarks.material.measuring import use_one_thread
from benchmarks.material.queries import Query, is_for_tuning, read_queries, tracks_of
from fingerprint import Catalog
from fingerprint.engines import DEFAULT_ENGINES, ENGINE_NAMES
from fingerprint.evaluation import Report
from fingerprint.evaluation.plots import draw
from fingerprint.evaluation.scoring import Trial, score
from fingerprint.search.effort import EFFORTS


def measure(
    folder: Path, queries: Sequence[Query], engine: str, jobs: int | None, effort: str = "normal"
) -> Report:
    """Identifies the queries in the catalog at `folder`."""
    with _pool(jobs) as pool:
        answers = pool.map(partial(_ask, folder, engine, effort), queries, chunksize=8)
        trials = list(with_progress(answers, "Identifying", len(queries)))
    return Report(engine, Catalog(folder, read_only=True).stats().tracks, trials)


def print_report(report: Report) -> None:
    print_table(("Family", *report.columns[1:]), report.rows())
    print(report.summary())
    scaled = [
        each for each in report.trials if each.is_right and (each.tempo, each.pitch) != (1, 1)
    ]
    if scaled:
        errors = score("", scaled)
        print(
            f"Median error over {len(scaled):,} rescaled queries: "
            f"tempo {errors.tempo_error:.3%}, pitch {errors.pitch_error:.3%}."
        )
    for each in report.to_dict()["mistakes"]:
        print("{family}: {source} at {position:.1f} s taken for {named} ({score})".format(**each))


def fill(folder: Path, tracks: Sequence[Path], engine: str, jobs: int | None) -> None:
    """Adds the tracks that the catalog lacks, or holds without this engine."""
    engines = DEFAULT_ENGINES if engine == "auto" else (engine,)
    with Catalog(folder, engines=engines) as catalog:
        catalog.warm_up()
        with _pool(jobs) as pool:
            list(
                with_progress(
                    pool.map(partial(_add, folder, engines), tracks), "Adding", len(tracks)
                )
            )
        catalog.merge(wait=True)


def _pool(jobs: int | None) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(jobs, get_context("spawn"))


def _add(folder: Path, engines: Sequence[str], track: Path) -> None:
    with Catalog(folder, engines=engines) as catalog:
        catalog.add(track)


@cache
def _reader(folder: Path) -> Catalog:
    return Catalog(folder, read_only=True)


def _ask(folder: Path, engine: str, effort: str, query: Query) -> Trial:
    matches = _reader(folder).identify(query.path, engine=engine, effort=effort, top=1).matches
    return query.answered(matches[0] if matches else None)


def _plot(report: Report, path: Path) -> None:
    # The far families carry on the 10 s curves, out to half and double.
    trials = [replace(each, family=each.family.removeprefix("far")) for each in report.trials]
    title = f"The {report.engine} engine on {report.tracks:,} tracks"
    draw(trials, path, title, with_bars=False)


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--engine", default="auto", choices=("auto", *ENGINE_NAMES))
    parser.add_argument("--effort", default="normal", choices=EFFORTS)
    parser.add_argument("--untuned", action="store_true", help="only music that was not tuned on")
    parser.add_argument("--families", nargs="+", default=["*"], metavar="PATTERN")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="each Nth query only")
    parser.add_argument("--catalog", type=Path, help="use this catalog, and add what it lacks")
    parser.add_argument("--jobs", type=int, metavar="N", help="processes (default: one a core)")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="accuracy against scale factor")
    parser.add_argument("--json", type=Path, metavar="FILE", help="also save the figures")
    args = parser.parse_args()
    use_one_thread()
    queries = read_queries(args.corpus, args.families, args.every)
    queries = [q for q in queries if not (args.untuned and is_for_tuning(q.truth.source))]
    with tempfile.TemporaryDirectory() as scratch:
        folder = args.catalog or Path(scratch)
        fill(folder, tracks_of(args.corpus), args.engine, args.jobs)
        report = measure(folder, queries, args.engine, args.jobs, args.effort)
    print_report(report)
    if args.json:
        args.json.write_text(json.dumps(report.to_dict(), indent=2))
    if args.plot:
        _plot(report, args.plot)


if __name__ == "__main__":
    main()
