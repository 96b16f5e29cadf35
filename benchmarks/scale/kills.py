"""Mixed jobs on two shards with no folder in common, while nodes and the store are killed.

    python -m benchmarks.scale.kills --jobs 1000

It fails if a job or track is lost, doubled or wrong, or if an upload is left over.
"""

import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import cycle

from benchmarks.material.console import argument_parser
from benchmarks.scale.cluster import SeparateCluster, scratch_with_store
from benchmarks.scale.seaweed import BUCKET, Seaweed
from benchmarks.service import wait_until
from benchmarks.service.traffic import Traffic
from fingerprint.catalog.bucket.access import Bucket

_URL = f"s3://{BUCKET}/catalog"
_DOWN_S = 2


def run(
    cluster: SeparateCluster, server: Seaweed, total: int, kills: int, clients: int
) -> list[str]:
    first, second = cluster.start_shards(2)
    victims = cycle([("shard 2/2", second), ("the store", server), ("shard 1/2", first)])
    traffic, killed, began = Traffic(cluster), Counter[str](), time.monotonic()
    with ThreadPoolExecutor(clients) as pool:
        jobs = [pool.submit(traffic.run_job, number) for number in range(total)]
        for turn in range(1, kills + 1):
            jobs[total * turn // (kills + 1)].result()
            name, victim = next(victims)
            victim.kill()  # type: ignore[attr-defined]
            time.sleep(_DOWN_S)
            victim.start()  # type: ignore[attr-defined]
            killed[name] += 1
            print(f"{time.monotonic() - began:4.0f} s: killed {name}", flush=True)
    for job in jobs:
        job.result()
    print(f"Kills: {dict(killed)}, in {time.monotonic() - began:.0f} s")

    def leftovers() -> list[str]:
        held = cluster.redis().zrange("quadprint:held", 0, -1)
        return [*Bucket(_URL).listing("spool"), *map(str, held)]

    with suppress(TimeoutError):
        wait_until(lambda: not leftovers(), 40)
    return traffic.verdict() + [f"Left over: {name}" for name in leftovers()]


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--jobs", type=int, default=1000)
    parser.add_argument("--kills", type=int, default=3, help="the shards and the store in turn")
    parser.add_argument("--clients", type=int, default=48, help="from 33, uploads reach the bucket")
    args = parser.parse_args()
    with (
        scratch_with_store() as (work, server),
        SeparateCluster(work, data=_URL, engines="quad", lease_s=4) as cluster,
    ):
        faults = run(cluster, server, args.jobs, args.kills, args.clients)
    print("\n".join(faults) or "Nothing was lost, doubled, wrong or left over.")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
