"""300 jobs on a primary, a replica and three sentinels, with a failover halfway.

    python -m benchmarks.service.failover

The primary is killed, hangs, or is deposed while it still takes writes. The sentinels give it up
after a second of silence.
"""

import signal
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import httpx

from api.supervisor.embedded import redis_command
from benchmarks.service.deployments import Cluster, Json, free_port, local_redis
from benchmarks.service.material import music
from benchmarks.service.program import wait_until
from tasks.jobs.store import index_key, record_key

FAULTS = ("killed", "hung", "deposed")
_NAME = "main"


class Outcome(NamedTuple):
    """`unfinished` jobs were on the replica and had not ended when the primary failed."""

    resumed_s: float
    unfinished: int
    forgotten: int
    wrong: list[Json]


class WatchedCluster(Cluster):
    def start(self) -> None:
        self.redis_server = self.run("redis-server", self._redis_command)
        _, self.replica = self.start_replica()
        ports = [free_port() for _ in range(3)]
        for port in ports:
            file = self.folder / f"sentinel-{port}.conf"
            file.write_text(
                f"bind 127.0.0.1\nport {port}\n"
                f"sentinel monitor {_NAME} 127.0.0.1 {self.redis_port} 2\n"
                f"sentinel down-after-milliseconds {_NAME} 1000\n"
                f"sentinel failover-timeout {_NAME} 3000\n"
            )
            self.run(file.stem, [redis_command(self.folder)[0], str(file), "--sentinel"])
        self.sentinels = [local_redis(port) for port in ports]
        url = ";".join(f"sentinel://127.0.0.1:{port}" for port in ports)
        self.settings |= {"redis_url": f"{url}/1", "sentinel_master": _NAME}
        self.start_api()

    def is_watched(self) -> bool:
        views: list[Any] = [
            each.sentinel_master(_NAME, return_responses=True) for each in self.sentinels
        ]
        return all(view["num-other-sentinels"] == 2 and view["num-slaves"] for view in views)


def fail_over(cluster: WatchedCluster, fault: str, total: int = 300) -> Outcome:
    cluster.report(cluster.start_node())
    file_id, clip = cluster.add(music(1, 30))["file_id"], music(1, 6, start_s=12)
    wait_until(cluster.is_watched)

    def submit() -> Json | None:
        with suppress(httpx.TransportError, RuntimeError):
            return cluster.submit("identify", clip)
        return None

    jobs = [wait_until(submit) for _ in range(total // 2)]
    failed_at = time.monotonic()
    if fault == "deposed":
        cluster.sentinels[0].execute_command("SENTINEL", "FAILOVER", _NAME)
    else:
        cluster.redis_server.process.send_signal(
            signal.SIGKILL if fault == "killed" else signal.SIGSTOP
        )
    wait_until(lambda: cluster.replica.info()["role"] == "master")
    # The service is on database 1.
    cluster.replica.execute_command("SELECT", 1)

    def on_replica(job: Json) -> str | None:
        return cluster.replica.hget(record_key(job["id"]), "status")  # type: ignore[return-value]

    states = [on_replica(job) for job in jobs]
    unfinished = sum(state in ("queued", "running") for state in states)
    while not on_replica(first := wait_until(submit)):
        time.sleep(0.1)
    ended = _succeeded(cluster)
    wait_until(lambda: _succeeded(cluster) > ended or on_replica(first) == "succeeded")
    resumed_s = time.monotonic() - failed_at

    kept = [job for job, state in zip(jobs, states, strict=True) if state]
    kept += [first, *(wait_until(submit) for _ in range(total - len(jobs) - 1))]
    wrong = [
        job
        for job in map(cluster.ended, kept)
        if not job["result"] or [each["file_id"] for each in job["result"]["matches"]] != [file_id]
    ]
    return Outcome(resumed_s, unfinished, states.count(None), wrong)


def _succeeded(cluster: WatchedCluster) -> int:
    return cluster.replica.zcard(index_key("identify", "succeeded"))


def main() -> None:
    wrong = []
    for fault in FAULTS:
        with (
            tempfile.TemporaryDirectory() as scratch,
            WatchedCluster(Path(scratch), engines="quad") as cluster,
        ):
            outcome = fail_over(cluster, fault)
        print(
            f"Primary {fault}: jobs were taken and done again after {outcome.resumed_s:.1f} s."
            f" {outcome.unfinished} were unfinished, and {outcome.forgotten} not on the replica.",
            flush=True,
        )
        wrong += outcome.wrong
    print("\n".join(map(str, wrong)) or "Every job that had reached the replica succeeded.")
    sys.exit(bool(wrong))


if __name__ == "__main__":
    main()
