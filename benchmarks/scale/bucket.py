"""What a bucket and shards cost beside a folder, against SeaweedFS on loopback.

    python -m benchmarks.scale.bucket CATALOG CLIP... --shards 2 4

CATALOG is a folder, such as one that `benchmarks.material.growing` has grown. It is only read. For
the shards' CPU, give clips that it does not hold.
"""

import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from statistics import median, quantiles

from benchmarks.material.console import argument_parser, print_table
from benchmarks.material.measuring import cpu_seconds, use_one_thread
from benchmarks.scale.cluster import scratch_with_store
from benchmarks.scale.seaweed import BUCKET
from fingerprint import Catalog
from fingerprint.catalog.store import Store

_URL = f"s3://{BUCKET}/catalog"


def wall_ms(work: Callable[..., object], *arguments: object) -> float:
    started = time.perf_counter()
    work(*arguments)
    return 1000 * (time.perf_counter() - started)


def disk_bytes(folder: Path) -> int:
    return sum(each.stat().st_blocks * 512 for each in folder.rglob("*") if each.is_file())


def look_ms(store: Store) -> list[float]:
    """All that a query asks of its storage, which the noise of whole queries would hide."""

    def look() -> None:
        snapshot = store.snapshot()
        for engine in snapshot.coverage:
            snapshot.tables(engine)

    times = []
    for _ in range(200):
        # As between jobs, the server and the agent have gone to sleep.
        time.sleep(0.02)
        times.append(wall_ms(look))
    return times


def compare_queries(folder: Catalog, cache: Path, clips: Sequence[Path], rounds: int) -> None:
    """Each clip goes to the folder and to the bucket in turn, with either of them first."""
    size = folder.stats().size_bytes
    bucket = Catalog(_URL, cache=cache, read_only=True)
    bucket.tracks(search="a")
    listing = disk_bytes(cache)
    cold_ms = wall_ms(partial(Catalog, _URL, cache=cache, read_only=True, preload=True))
    times: dict[Catalog, list[float]] = {folder: [], bucket: []}
    for turn in range(rounds + 1):
        for clip in clips:
            for catalog in (folder, bucket) if turn % 2 else (bucket, folder):
                times[catalog].append(wall_ms(catalog.identify, clip))
    local, remote = (each[len(clips) :] for each in times.values())
    extra = [there - here for here, there in zip(local, remote, strict=True)]
    looks = [look_ms(Store(at, cache=cache, read_only=True)) for at in (folder.path, _URL)]
    figures = {
        "Index, MB": size / 1e6,
        "Cached by a search of names, MB": listing / 1e6,
        "Filling the cache, MB/s": size / 1e3 / cold_ms,
        "Getting the newest tables from a folder, median ms": median(looks[0]),
        "From a bucket, median ms": median(looks[1]),
        "From a bucket, 90th percentile ms": quantiles(looks[1], n=10)[-1],
        "Query on a folder, median ms": median(local),
        "More on a bucket, median ms": median(extra),
    }
    print_table(["Bucket", ""], [(name, f"{value:,.1f}") for name, value in figures.items()])


def compare_shards(folder: Catalog, work: Path, clips: Sequence[Path], counts: list[int]) -> None:
    def cpu_ms(catalog: Catalog) -> float:
        rounds = [[cpu_seconds(catalog.identify, clip) for clip in clips] for _ in range(3)]
        return 1000 * median(map(min, *rounds))

    size, whole_ms, rows = folder.stats().size_bytes, cpu_ms(folder), []
    for count in counts:
        starts, held, spent = [], [], []
        for number in range(1, count + 1):
            with tempfile.TemporaryDirectory(dir=work) as cache:
                shard = Catalog(_URL, cache=cache, shard=(number, count))
                starts.append(wall_ms(shard.stats) / 1000)
                shard.close()
                spent.append(cpu_ms(shard))
                held.append(disk_bytes(Path(cache)) * count / size)
        rows.append(
            (count, *(f"{each:.2f}" for each in (max(held), max(spent) / whole_ms, max(starts))))
        )
    print_table(
        ["Shards", "Largest, in 1/N", f"Slowest, in {whole_ms:.1f} ms of CPU", "First start, s"],
        rows,
    )


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("catalog", type=Path)
    parser.add_argument("clips", type=Path, nargs="+")
    parser.add_argument("--shards", type=int, nargs="*", default=[2, 4])
    parser.add_argument("--rounds", type=int, default=10)
    args = parser.parse_args()
    use_one_thread()
    with scratch_with_store() as (work, _):
        folder = Catalog(args.catalog, cache=Path(work, "backup"), read_only=True, preload=True)
        folder.warm_up()
        folder.backup(_URL)
        compare_queries(folder, Path(work, "cache"), args.clips, args.rounds)
        if args.shards:
            compare_shards(folder, Path(work), args.clips, args.shards)


if __name__ == "__main__":
    main()
