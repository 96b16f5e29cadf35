"""A batch on four hosts (API, Redis and two nodes), with one node cut off halfway.

    python -m benchmarks.service.partition

The hosts are network namespaces on a bridge. That bridge is in a namespace of its own too, so the
machine's network is never touched. It needs Linux, `unshare`, `nsenter` and `ip`.
"""

import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.service import Cluster, HeldJob, Program, wait_until
from benchmarks.service.material import music
from benchmarks.service.traffic import Traffic

_JOBS = 300
_KEY = "partition-0123456789abcdef"
_ISOLATED = "--isolated"


def _ip(words: str, *prefix: str) -> None:
    subprocess.run([*prefix, "ip", *words.split()], check=True)


class Host:
    def __init__(self, folder: Path, number: int) -> None:
        self.address, self.cable = f"192.0.2.{number}", f"cable{number}"
        self.keeper = Program(["unshare", "--net", "sleep", "3600"], folder / "hosts.log", {})
        pid, outside = self.keeper.pid, Path("/proc/self/ns/net").readlink()
        wait_until(lambda: Path(f"/proc/{pid}/ns/net").readlink() != outside)
        self.prefix = ["nsenter", "--target", str(pid), "--net"]
        _ip(f"link add {self.cable} up master switch type veth peer name eth0 netns {pid}")
        _ip(f"address add {self.address}/24 dev eth0", *self.prefix)
        _ip("link set eth0 up", *self.prefix)


def run_batch(cluster: Cluster, hosts: list[Host]) -> list[str]:
    nodes = {}
    for host in hosts:
        node = cluster.start_node(prefix=host.prefix)
        nodes[cluster.report(node)["pid"]] = host, node
    traffic = Traffic(cluster)
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(traffic.run_job, range(_JOBS // 2)))
        # The node is cut off with a job in hand, and with more on their way to it.
        held = HeldJob(cluster, "scan", music(1, 20))
        host, node = nodes.pop(held.process()["node"])
        second_half = pool.map(traffic.run_job, range(_JOBS // 2, _JOBS))
        wait_until(lambda: len(traffic.jobs) > _JOBS // 2 + 10)
        _ip(f"link set {host.cable} nomaster")
        cut_at = time.monotonic()
        result = cluster.result(held.release())
        print(f"The other node had done the held job after {time.monotonic() - cut_at:.1f} s")
        list(second_half)
        wait_until(lambda: len(cluster.nodes()) == 1)

        _ip(f"link set {host.cable} master switch")
        healed_at = time.monotonic()
        cluster.report(node)
        for _, other in nodes.values():
            other.stop()
        list(pool.map(traffic.run_job, range(_JOBS, _JOBS + 30)))
        print(f"Reconnected, it had done 30 jobs after {time.monotonic() - healed_at:.1f} s")
    if [match["file_id"] for match in result["matches"]] != [1]:
        traffic.wrong.append(f"The held job is wrong: {result}")
    return traffic.verdict()


def main() -> None:
    if sys.argv[1:] != [_ISOLATED]:
        command = [sys.executable, "-m", "benchmarks.service.partition", _ISOLATED]
        os.execvp("unshare", ["unshare", "--map-root-user", "--net", *command])
    _ip("link set lo up")
    _ip("link add switch up type bridge")
    _ip("address add 192.0.2.1/24 dev switch")
    with tempfile.TemporaryDirectory() as scratch:
        redis, api, *workers = (Host(Path(scratch), number) for number in range(2, 6))
        with Cluster(
            Path(scratch),
            redis_host=redis.address,
            redis_prefix=redis.prefix,
            api_prefix=api.prefix,
            host=api.address,
            manage_keys=_KEY,
            engines="quad",
        ) as cluster:
            faults = run_batch(cluster, workers)
    print("\n".join(faults) or "Nothing was lost, doubled or wrong.")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
