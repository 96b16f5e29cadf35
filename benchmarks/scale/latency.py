"""What a bucket, and a fan-out to shards, add to an identify job.

    python -m benchmarks.scale.latency CATALOG CLIP --shards 1 2 4

CATALOG is a folder, and is only read. Jobs go one at a time over HTTP, in turn to a service on
that folder and to one on a bucket. Where shards outnumber the cores, their searches wait for each
other. Silence needs next to no search, and so shows what the two rounds of a fan-out cost.
"""

import time
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.material.console import argument_parser, print_table
from benchmarks.scale.cluster import SeparateCluster, scratch_with_store
from benchmarks.scale.seaweed import BUCKET
from benchmarks.service.material import encoded
from fingerprint import Catalog
from fingerprint.audio import SAMPLE_RATE

_URL = f"s3://{BUCKET}/catalog"
_WARM_UP = 5


def job_ms(cluster: SeparateCluster, clip: bytes) -> float:
    # What the last job has left to tidy up is not this one's cost.
    time.sleep(0.02)
    started = time.perf_counter()
    cluster.identify(clip, wait=60)
    return 1000 * (time.perf_counter() - started)


def compare(folder: SeparateCluster, bucket: SeparateCluster, clip: bytes, jobs: int) -> list[str]:
    pairs = [(job_ms(folder, clip), job_ms(bucket, clip)) for _ in range(_WARM_UP + jobs)]
    here, more = zip(*((one, other - one) for one, other in pairs[_WARM_UP:]), strict=True)
    return [f"{median(here):.1f}", f"{median(more):+.1f}"]


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("catalog", type=Path)
    parser.add_argument("clip", type=Path)
    parser.add_argument("--shards", type=int, nargs="*", default=[1, 2, 4])
    parser.add_argument("--jobs", type=int, default=100)
    args = parser.parse_args()
    clips = args.clip.read_bytes(), encoded(np.zeros(10 * SAMPLE_RATE, np.float32))
    rows = []
    with scratch_with_store() as (work, _):
        Catalog(args.catalog, cache=work / "backup", read_only=True).backup(_URL)
        local = {"data": args.catalog.absolute(), "spool": work / "spool"}
        with (
            SeparateCluster(work / "folder", queues="identify", **local) as folder,
            SeparateCluster(work / "bucket", queues="identify", data=_URL) as bucket,
        ):
            folder.report(folder.start_node())
            for count in [0, *args.shards]:
                nodes = bucket.start_shards(count) or [bucket.start_node()]
                bucket.report(nodes[0])
                figures = (x for clip in clips for x in compare(folder, bucket, clip, args.jobs))
                rows.append([count or "None", *figures])
                bucket.stop_nodes(nodes)
    print_table(
        ["Shards", "Clip on a folder, ms", "On a bucket", "Silence, ms", "On a bucket"], rows
    )


if __name__ == "__main__":
    main()
