"""A node: the parent of a pool for each queue, which renews the leases of their jobs.

Every pool has a process on each core, and those for scans and ingest have a lower priority. So
each kind of work can fill every core, and none of it makes identify jobs wait.
"""

import logging
import os
import signal
import socket
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from multiprocessing.connection import wait
from multiprocessing.sharedctypes import RawArray
from multiprocessing.util import get_temp_dir
from typing import Any

from redis import RedisError, ResponseError

from tasks.broker.client import explain
from tasks.broker.nodes import report_node, withdraw_node
from tasks.fanout.shards import RETRIEVAL_VERSION
from tasks.jobs.app import JobApp
from tasks.jobs.costs import CostReporter
from tasks.jobs.reconciler import Reconciler
from tasks.jobs.slot import Core
from tasks.moments import timestamp
from tasks.processes import CAN_PIN
from tasks.settings import KINDS
from tasks.watchdog import Watchdog, is_stopped
from tasks.workers.cores import CoreClaim
from tasks.workers.downloader import Downloader
from tasks.workers.health_probe import HealthProbe
from tasks.workers.pool import Orphan, Pool, PoolPlan

log = logging.getLogger(__name__)

_POLL_S = 0.05
# How long a worker gets to wind up once its jobs are gone.
_SHUTDOWN_S = 2.5


class Node:
    def __init__(self, app: JobApp, probe: HealthProbe, plans: Sequence[PoolPlan]) -> None:
        self._store = app.store
        self._probe = probe
        self._settings = app.settings
        self._id = app.node_id
        self._claim = CoreClaim(app.redis, app.settings, self._id)
        self._reconciler = Reconciler(app.store)
        # Each pool would leave a temporary folder behind. They share this one, which we delete.
        get_temp_dir()
        cores = list(RawArray(Core, len(self._claim.cores)))
        self._pools = [Pool(app, plan, cores) for plan in plans]
        self._costs = CostReporter(app.redis, [s.costs for p in self._pools for s in p.slots])
        self._downloader = Downloader(app)
        self._watchdog = Watchdog(app.settings.stopped_timeout_s)
        self._orphans: list[Orphan] = []
        self._started_at: float | None = None
        self._drain_until: float | None = None
        self._in_touch = True

    def drain(self) -> None:
        """Lets the jobs in hand finish, and takes no more. A second call ends the waiting."""
        patience_s = self._settings.drain_s if self._drain_until is None else 0
        self._drain_until = time.monotonic() + patience_s

    def run(self) -> None:
        with suppress(RedisError):
            self._claim.renew()
        while self._drain_until is None or any(pool.worker for pool in self._pools):
            if self._drain_until is None:
                self._downloader.keep_running()
            else:
                self._downloader.ask_to_stop()
            for pool in self._pools:
                self._direct(pool)
            self._kill_stopped()
            self._keep_in_touch()
            self._rest()
        self._probe.stop()
        self._downloader.stop()
        with suppress(RedisError):
            withdraw_node(self._store.redis, self._id)
            self._claim.withdraw()

    def _rest(self) -> None:
        """Sleeps until the next tick, or until a worker ends."""
        sentinels = [pool.worker.sentinel for pool in self._pools if pool.worker]
        settled = self._started_at and not self._drain_until and len(sentinels) == len(self._pools)
        if wait(sentinels, self._settings.tick_s if settled else _POLL_S):
            # A sentinel closes a moment before its process can be reaped.
            time.sleep(_POLL_S / 5)

    def _direct(self, pool: Pool) -> None:
        self._orphans += pool.reap()
        # Celery's `shutdown` command reaches the workers, and is meant for the node.
        if pool.was_shut_down and self._drain_until is None:
            self.drain()
        late_s = time.monotonic() - (self._drain_until or float("inf"))
        for slot, orphan in pool.overdue(stopping=late_s > 0):
            # The job is released before the kill, or else the pool would report it as the cause.
            pid = slot.pid
            self._orphans.append(orphan)
            with suppress(RedisError):
                self._release_orphans()
            if slot.pid == pid:
                slot.kill()
        if self._drain_until is None:
            pool.keep_running(self._claim.cores)
        elif pool.worker and late_s > _SHUTDOWN_S:
            pool.worker.kill()
        elif pool.worker and not (pool.helps and late_s <= 0 and self._holds_jobs()):
            pool.worker.terminate()

    def _kill_stopped(self) -> None:
        """Kills the processes that have been stopped for too long, so that they are replaced."""
        forks = [self._probe.process, self._downloader.process, *(p.worker for p in self._pools)]
        pids = [fork.pid for fork in forks if fork and fork.pid]
        pids += [slot.pid for pool in self._pools for slot in pool.slots if slot.pid]
        for pid in self._watchdog.overdue(filter(is_stopped, pids)):
            log.warning("Killing process %d, which has been stopped for too long", pid)
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)

    def _holds_jobs(self) -> bool:
        return any(pool.worker for pool in self._pools if not pool.helps)

    def _keep_in_touch(self) -> None:
        if self._started_at is None and all(pool.ready for pool in self._pools):
            self._started_at = time.time()
            log.info("Node ready", extra={"node": self._id, "cores": self._claim.cores})
        if self._started_at and self._settings.heartbeat_file:
            with suppress(OSError):
                self._settings.heartbeat_file.touch()
        try:
            self._tell_redis()
        except RedisError as error:
            if self._in_touch:
                log.warning("%s %s", explain(error), error)
            self._in_touch = False
        else:
            if not self._in_touch:
                log.info("Redis is back")
            self._in_touch = True

    def _tell_redis(self) -> None:
        self._release_orphans()
        for pool in self._pools:
            for _, job_id, holder in pool.jobs():
                self._store.renew(job_id, holder)
        # While Redis is full, the workers stay on the cores that they have.
        with suppress(ResponseError):
            self._claim.renew()
        if self._started_at:
            report_node(self._store.redis, self._description(), self._settings.lease_s)
        self._costs.report()
        self._reconciler.repair_jobs()

    def _release_orphans(self) -> None:
        while self._orphans:
            job = self._orphans[-1]
            self._store.release(job.job_id, job.holder, job.cause, blameless=job.blameless)
            self._orphans.pop()

    def _description(self) -> dict[str, Any]:
        version, trouble = self._probe.report()
        state = "draining" if self._drain_until else "broken" if trouble else "ready"
        return {
            "id": self._id,
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "state": state,
            "error": trouble,
            "started_at": timestamp(self._started_at),
            "cores": sorted(self._claim.cores) if CAN_PIN else [],
            "queues": self._settings.queues,
            "shard": self._settings.shard,
            "retrieval_version": RETRIEVAL_VERSION,
            "catalog_version": version,
            "processes": _processes(pool for pool in self._pools if pool.name in KINDS),
            "other_processes": _processes(pool for pool in self._pools if pool.name not in KINDS),
        }


def _processes(pools: Iterable[Pool]) -> list[dict[str, Any]]:
    return [
        {
            "pid": slot.pid,
            "core": slot.core if CAN_PIN else None,
            "queue": pool.name,
            "job_id": slot.job_id.decode(errors="replace") or None,
        }
        for pool in pools
        for slot in pool.slots
        if slot.pid
    ]
