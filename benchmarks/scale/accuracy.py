"""Accuracy, false matches, CPU and disk of a catalog in shards, beside the whole catalog.

    python -m benchmarks.scale.accuracy CATALOG WORK CORPUS CORPUS/field --every 8

CATALOG holds the tracks of each CORPUS, and is only read. The answers are merged as the service
merges them. WORK keeps the latest shards for the next run, which take as much room as CATALOG.
"""

import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import mean

from benchmarks.material.console import argument_parser, print_table, with_progress
from benchmarks.material.measuring import use_one_thread
from benchmarks.material.queries import Query, read_queries
from benchmarks.scale.bucket import disk_bytes
from fingerprint import Result
from fingerprint.audio.decoder import decode
from fingerprint.evaluation.scoring import Trial
from tasks.fanout.merging import merge
from tasks.fanout.part import search
from tasks.fanout.passes import Options, in_two_passes
from tasks.jobs.process import NodeCatalog

# Forked processes inherit these, and so share their pages.
shards: list[NodeCatalog] = []


def ask(query: Query) -> tuple[Trial, float]:
    """The trial, and the CPU seconds of the slowest shard of each round, added up."""
    samples, slowest = decode(query.path).samples, []

    def ask_all(options: Options) -> Result:
        answers, spent = [], []
        for shard in shards:
            began = time.process_time()
            answers.append(search(shard, "search", samples, **options))
            spent.append(time.process_time() - began)
        slowest.append(max(spent))
        return merge(shards[0], "search", samples, answers, options)

    matches = (in_two_passes(ask_all, {}) if shards[1:] else ask_all({})).matches
    return query.answered(matches[0] if matches else None), sum(slowest)


def open_shards(catalog: Path, work: Path, count: int) -> float:
    """Gives the size of the largest, in 1/N of the catalog."""
    shards.clear()
    if count == 1:
        shards.append(NodeCatalog(catalog, read_only=True, preload=True))
        return 1.0
    for number in range(1, count + 1):
        shards.append(NodeCatalog(catalog, cache=work, shard=(number, count), preload=True))
        shards[-1].close()
    largest = max(map(disk_bytes, work.glob(f"*/shard-*-of-{count}")))
    return largest * count / shards[0].stats().size_bytes


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("catalog", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("corpora", type=Path, nargs="+", metavar="CORPUS")
    parser.add_argument("--shards", type=int, nargs="+", default=[1, 2, 4])
    parser.add_argument("--every", type=int, default=1, metavar="N", help="each Nth query only")
    parser.add_argument("--jobs", type=int, metavar="N", help="processes (default: one a core)")
    args = parser.parse_args()
    use_one_thread()
    queries = [query for each in args.corpora for query in read_queries(each, every=args.every)]
    columns = []
    for count in args.shards:
        largest = open_shards(args.catalog, args.work, count)
        shards[0].warm_up()
        with ProcessPoolExecutor(args.jobs, get_context("fork")) as pool:
            futures = [pool.submit(ask, query) for query in queries]
            asked = [each.result() for each in with_progress(futures, f"{count} shards")]
        columns.append({"Shards": str(count), "Largest, in 1/N": f"{largest:.2f}"} | figures(asked))
    header, *rows = ([name, *(column[name] for column in columns)] for name in columns[0])
    print_table(header, rows)


def figures(asked: list[tuple[Trial, float]]) -> dict[str, str]:
    known = [trial for trial, _ in asked if trial.is_known]
    unknown = [trial for trial, _ in asked if not trial.is_known]
    costs = {
        f"Slowest shard on {family}, CPU ms": f"{1000 * mean(spent):.0f}"
        for family in ("clean-20s", "unknown-20s")
        if (spent := [spent_s for trial, spent_s in asked if trial.family == family])
    }
    return {
        f"Right, of {len(known):,}": f"{mean(trial.is_right for trial in known):.4f}",
        "Wrong": str(sum(trial.is_wrong for trial in known)),
        f"False, of {len(unknown):,}": str(sum(bool(trial.match) for trial in unknown)),
    } | costs


if __name__ == "__main__":
    main()
