"""How much slower searches are when the memory holds only part of the index.

    sudo mkdir /sys/fs/cgroup/quadprint
    sudo python -m benchmarks.scale.memory CORPUS CATALOG /sys/fs/cgroup/quadprint

The control group is limited to so many megabytes for each hour of the catalog, which must hold the
worker's own memory too. Each run starts with none of the catalog in memory, and warms up on other
clips than those that it times. No other process may have the catalog open.
"""

import os
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks.material.console import argument_parser, print_table
from benchmarks.material.measuring import use_one_thread
from benchmarks.material.queries import read_queries
from fingerprint import Catalog

_FAMILIES = ("clean-20s", "both-20s", "unknown-20s")


def mean_ms(folder: Path, corpus: Path, clips: int, group: Path | None) -> list[float]:
    """For each family. Runs in a process of its own, which joins the `group`."""
    if group:
        (group / "cgroup.procs").write_text(str(os.getpid()))
    for segment in folder.rglob("*.seg"):
        with segment.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    catalog, times_s = Catalog(folder, read_only=True), []
    for turn in zip(
        *(read_queries(corpus, [each])[: 2 * clips] for each in _FAMILIES), strict=True
    ):
        for query in turn:
            began = time.perf_counter()
            catalog.identify(query.path)
            times_s.append(time.perf_counter() - began)
    return list(1000 * np.reshape(times_s, (-1, len(_FAMILIES)))[clips:].mean(axis=0))


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("catalog", type=Path)
    parser.add_argument("group", type=Path, help="a control group with the memory controller")
    parser.add_argument("--mb-per-hour", type=float, default=2.3)
    parser.add_argument("--clips", type=int, default=50, help="of each family")
    args = parser.parse_args()
    use_one_thread()
    with Catalog(args.catalog, read_only=True) as catalog:
        limit = round(1e6 * args.mb_per_hour * catalog.stats().duration / 3600)
    names = "memory.max", "memory.limit_in_bytes"
    next(args.group / name for name in names if (args.group / name).exists()).write_text(str(limit))
    runs = []
    for group in (None, args.group):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            runs.append(pool.submit(mean_ms, args.catalog, args.corpus, args.clips, group).result())
    rows = zip(_FAMILIES, *runs, strict=True)
    print_table(
        ("Family", "Unlimited, ms", f"In {limit / 1e6:,.0f} MB, ms", "Ratio"),
        ((name, f"{free:.0f}", f"{held:.0f}", f"{held / free:.2f}") for name, free, held in rows),
    )


if __name__ == "__main__":
    main()
