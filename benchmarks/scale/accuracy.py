"""Accuracy, false matches, CPU and disk of a catalog in shards, beside the whole catalog.

    python -m benchmarks.scale.accuracy CATALOG CORPUS WORK --shards 2 4 --every 8

CATALOG holds the tracks of CORPUS, and is only read. The answers are merged as the service merges
them. WORK keeps the shards for the next run, and each number of them takes as much as CATALOG.
"""

import time
from collections.abc import Sequence
from pathlib import Path
from statistics import mean

from benchmarks.material.console import argument_parser, print_table, with_progress
from benchmarks.material.measuring import use_one_thread
from benchmarks.material.queries import Query, read_queries
from benchmarks.scale.bucket import disk_bytes
from fingerprint.audio.decoder import decode
from fingerprint.evaluation.scoring import Trial
from tasks.fanout.merging import NodeCatalog, merge
from tasks.fanout.part import search


def ask(shards: Sequence[NodeCatalog], query: Query) -> tuple[Trial, float]:
    """The trial, and the CPU seconds of the slowest shard."""
    samples, answers, spent = decode(query.path).samples, [], []
    for shard in shards:
        began = time.process_time()
        answers.append(search(shard, "search", samples))
        spent.append(time.process_time() - began)
    matches = merge(shards[0], "search", samples, answers, {}).matches
    return query.answered(matches[0] if matches else None), max(spent)


def open_shards(catalog: Path, work: Path, count: int) -> tuple[list[NodeCatalog], float]:
    """The shards, and the bytes of the largest."""
    if count == 1:
        whole = NodeCatalog(catalog, read_only=True, preload=True)
        return [whole], whole.stats().size_bytes
    caches = {number: work / f"{number}-of-{count}" for number in range(1, count + 1)}
    shards = [NodeCatalog(catalog, cache=caches[n], shard=(n, count), preload=True) for n in caches]
    for shard in shards:
        shard.close()
    return shards, max(map(disk_bytes, caches.values()))


def main() -> None:
    parser = argument_parser(__doc__)
    for name in ("catalog", "corpus", "work"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--shards", type=int, nargs="+", default=[1, 2, 4])
    parser.add_argument("--families", nargs="+", default=["*"], metavar="PATTERN")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="each Nth query only")
    args = parser.parse_args()
    use_one_thread()
    queries, rows = read_queries(args.corpus, args.families, args.every), []
    for count in args.shards:
        shards, largest = open_shards(args.catalog, args.work, count)
        shards[0].warm_up()
        asked = [ask(shards, query) for query in with_progress(queries, f"{count} shards")]
        known = [trial for trial, _ in asked if trial.is_known]
        unknown = [(trial, spent_s) for trial, spent_s in asked if not trial.is_known]
        rows.append(
            (
                count,
                f"{mean(trial.is_right for trial in known):.4f} of {len(known):,}",
                sum(trial.is_wrong for trial in known),
                f"{sum(bool(trial.match) for trial, _ in unknown)} of {len(unknown):,}",
                f"{1000 * mean(spent_s for _, spent_s in unknown):.1f}",
                f"{largest * count / shards[0].stats().size_bytes:.2f}",
            )
        )
    figures = ["Right", "Wrong", "False", "Slowest on unknown, CPU ms", "Largest, in 1/N"]
    print_table(["Shards", *figures], rows)


if __name__ == "__main__":
    main()
