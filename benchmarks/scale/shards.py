"""What a new shard downloads, and the CPU time that a known clip costs on several shards.

    python -m benchmarks.scale.shards CATALOG CLIP... --shards 1 4

CATALOG is a folder, and is only read. It must hold the clips. The CPU time is that of the API,
Redis and every node, less what they take when idle. Each answer is compared with the whole
catalog's. With `--older CHECKOUT`, every second node runs that release, as in an upgrade, and then
CATALOG must have a format that the release can read.
"""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from unittest.mock import patch

from benchmarks.material.console import argument_parser, print_table
from benchmarks.scale.cluster import SeparateCluster, scratch_with_store
from benchmarks.scale.seaweed import BUCKET
from benchmarks.service import Program
from fingerprint import Catalog
from fingerprint.catalog.bucket.access import Bucket

_URL = f"s3://{BUCKET}/catalog"
_IDLE_S = 5
_TITLES = ["Shards", "Download over part", "CPU a clip, ms", "Ratio", "Idle CPU", "Same answer"]


def download_ratio(count: int, cache: Path) -> float:
    """The bytes that the first of `count` shards downloads, over its share of the index."""
    with (
        patch.object(Bucket, "read", autospec=True, side_effect=Bucket.read) as read,
        Catalog(_URL, cache=cache, shard=(1, count)) as shard,
    ):
        size = shard.stats().size_bytes
    return sum(call.args[3] - call.args[2] for call in read.call_args_list) * count / size


def cpu_s(programs: Sequence[Program]) -> float:
    return sum(sum(each.cpu_times()[:2]) for program in programs for each in program.family())


def idle_share(cluster: SeparateCluster) -> float:
    """The share of a core that the service takes with no job to do."""
    before_s, started = cpu_s(cluster.programs), time.monotonic()
    time.sleep(_IDLE_S)
    return (cpu_s(cluster.programs) - before_s) / (time.monotonic() - started)


def start_nodes(cluster: SeparateCluster, count: int, older: Path | None) -> list[Program]:
    nodes = []
    for number in range(1, count + 1):
        prefix = ["env", f"PYTHONPATH={older.absolute()}"] if older and number % 2 == 0 else []
        nodes.append(cluster.start_node(shard=f"{number}/{count}", prefix=prefix))
    for node in nodes:
        cluster.report(node)
    return nodes


def best_of(result: dict[str, Any]) -> int | None:
    return result["matches"][0]["file_id"] if result["matches"] else None


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("catalog", type=Path)
    parser.add_argument("clips", type=Path, nargs="+")
    parser.add_argument("--shards", type=int, nargs="+", default=[1, 4])
    parser.add_argument("--rounds", type=int, default=3, help="how often each clip is timed")
    parser.add_argument("--older", type=Path, metavar="CHECKOUT")
    args = parser.parse_args()
    whole = Catalog(args.catalog, read_only=True)
    expected = [best_of(whole.identify(each).to_dict()) for each in args.clips] * args.rounds
    clips, rows, spent_ms = [each.read_bytes() for each in args.clips], [], []
    with scratch_with_store() as (work, _):
        Catalog(args.catalog, cache=work / "backup", read_only=True).backup(_URL)
        with SeparateCluster(work / "cluster", queues="identify", data=_URL) as cluster:
            for count in args.shards:
                ratio = download_ratio(count, work / f"cache-{count}")
                nodes = start_nodes(cluster, count, args.older)
                for clip in (clips * 2 * count)[: 2 * count]:
                    cluster.identify(clip, wait=60)
                idle = idle_share(cluster)
                before_s, started = cpu_s(cluster.programs), time.monotonic()
                found = [best_of(cluster.identify(each, wait=60)) for each in clips * args.rounds]
                spent_s = cpu_s(cluster.programs) - before_s - idle * (time.monotonic() - started)
                spent_ms.append(1000 * spent_s / len(found))
                alike = sum(one == other for one, other in zip(found, expected, strict=True))
                cost = f"{spent_ms[-1]:.0f}", f"{spent_ms[-1] / spent_ms[0]:.2f}"
                rows.append(
                    [count, f"{ratio:.2f}", *cost, f"{idle:.1%}", f"{alike} of {len(found)}"]
                )
                cluster.stop_nodes(nodes)
    print_table(_TITLES, rows)


if __name__ == "__main__":
    main()
