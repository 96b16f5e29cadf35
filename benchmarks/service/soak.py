"""Mixed jobs while worker processes, a node, the API and Redis are killed at random.

    python -m benchmarks.service.soak

It fails if a job or track is lost, doubled or wrong, or if anything is left over or keeps growing.
A restart would hide a leak, so one node is never killed, and the API not in the second half.
"""

import argparse
import random
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil
from redis import RedisError

from benchmarks.service import Cluster, Program, wait_until
from benchmarks.service.traffic import Traffic

_CLIENTS = 8
_RESULT_TTL_S = 30
_MOST_GROWTH = 1.1
_VICTIMS = {"process": 10, "node": 2, "redis": 2, "api": 1}
# Keys that do not belong to any one job.
_LASTING = ("last-job", "metrics", "answers", "node", "cores", "rate", "swept", "taken", "_kombu")


class Sample(NamedTuple):
    jobs: int
    node_mb: float
    api_mb: float
    redis_mb: float
    redis_keys: int
    spool_files: int


def _private_mb(program: Program) -> float:
    usage = [process.memory_info() for process in program.family()]
    return sum(each.rss - each.shared for each in usage) / 1e6


def _sample(cluster: Cluster, spared: Program, jobs: int) -> Sample:
    redis = cluster.redis()
    sample = Sample(
        jobs,
        _private_mb(spared),
        _private_mb(cluster.api),
        redis.info()["used_memory"] / 1e6,
        redis.dbsize(),
        len(list((cluster.data / "spool").iterdir())),
    )
    print("".join(f"{round(value, 1):>13}" for value in sample), flush=True)
    return sample


def _kill(cluster: Cluster, node: Program, victim: str, rng: random.Random) -> bool:
    if victim == "process":
        with suppress(IndexError, psutil.NoSuchProcess):
            rng.choice(node.family()[1:]).kill()
            return True
        return False
    program = {"node": node, "api": cluster.api, "redis": cluster.redis_server}[victim]
    program.kill()
    time.sleep(rng.random())
    program.start()
    cluster.report(node)
    return True


def _leftovers(cluster: Cluster) -> list[str]:
    keys = (str(key).removeprefix("quadprint:") for key in cluster.redis().keys())  # noqa: SIM118
    files = [path.name for path in (cluster.data / "spool").iterdir()]
    return [key for key in keys if not key.startswith(_LASTING)] + files


def soak(cluster: Cluster, total: int, rng: random.Random) -> list[str]:
    spared, node = cluster.start_node(), cluster.start_node()
    for each in (spared, node):
        cluster.report(each)
    traffic, kills, samples = Traffic(cluster), Counter[str](), list[Sample]()
    print("".join(f"{name:>13}" for name in Sample._fields))
    with ThreadPoolExecutor(_CLIENTS) as pool:
        jobs = [pool.submit(traffic.run_job, number) for number in range(total)]
        next_kill = 0
        while (done := sum(job.done() for job in jobs)) < total:
            if done >= (len(samples) + 1) * total / 10:
                with suppress(RedisError, psutil.NoSuchProcess):
                    samples.append(_sample(cluster, spared, done))
            if done >= next_kill:
                victim = rng.choices(list(_VICTIMS), list(_VICTIMS.values()))[0]
                if victim != "api" or done < total * 0.45:
                    kills[victim] += _kill(cluster, node, victim, rng)
                next_kill = done + rng.randrange(100)
            time.sleep(0.1)
    for job in jobs:
        job.result()
    last, earlier = _sample(cluster, spared, total), samples[len(samples) * 2 // 3]
    print(f"Kills: {dict(kills)}")
    faults = traffic.verdict()
    for name in ("node_mb", "api_mb"):
        if getattr(last, name) > _MOST_GROWTH * getattr(earlier, name):
            faults.append(f"{name} kept growing")
    with suppress(TimeoutError):
        wait_until(lambda: not _leftovers(cluster), 3 * _RESULT_TTL_S)
    print("After the results have expired:")
    _sample(cluster, spared, total)
    return faults + [f"Left over: {name}" for name in _leftovers(cluster)]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--jobs", type=int, default=5000)
    parser.add_argument("--seed", type=int, default=1, help="picks the victims")
    args = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as scratch,
        Cluster(Path(scratch), engines="quad", lease_s=4, result_ttl_s=_RESULT_TTL_S) as cluster,
    ):
        faults = soak(cluster, args.jobs, random.Random(args.seed))
    print("\n".join(faults) or "Nothing was lost, doubled, wrong or left over.")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
