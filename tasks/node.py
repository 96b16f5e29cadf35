"""A node: the parent that keeps worker processes running, and renews the leases of their jobs.

A worker is one core. It has a process for each queue, and those for scans and ingest have a lower
priority. So each kind of work can fill every core, and none of it makes identify jobs wait.
"""

import logging
import os
import secrets
import socket
import time
from contextlib import suppress
from multiprocessing.connection import wait
from typing import Any

from redis import RedisError

from fingerprint import Catalog
from fingerprint.errors import CatalogError
from tasks.cores import CAN_PIN, CoreClaim
from tasks.job import timestamp
from tasks.nodes import report_node, withdraw_node
from tasks.reconciler import Reconciler
from tasks.slot import Orphan, Slot
from tasks.store import JobStore

log = logging.getLogger(__name__)

_GLANCE_S = 0.05


class Node:
    def __init__(self, store: JobStore, catalog: Catalog) -> None:
        self._store = store
        self._catalog = catalog
        self._settings = settings = store.settings
        self._id = f"{socket.gethostname()}-{secrets.token_hex(4)}"
        self._claim = CoreClaim(store.redis, settings, self._id)
        self._reconciler = Reconciler(store)
        self._slots = [
            Slot(settings, catalog, self._id, kind, number)
            for number in range(len(self._claim.cores))
            for kind in settings.queues
        ]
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
        while self._drain_until is None or any(slot.process for slot in self._slots):
            for slot in self._slots:
                if orphan := slot.reap(expected=self._drain_until is not None):
                    self._orphans.append(orphan)
                self._direct(slot)
            self._keep_in_touch()
            self._rest()
        with suppress(RedisError):
            withdraw_node(self._store.redis, self._id)
            self._claim.withdraw()

    def _rest(self) -> None:
        """Until the next tick, or the death of a process."""
        sentinels = [slot.process.sentinel for slot in self._slots if slot.process]
        settled = self._started_at and not self._drain_until and len(sentinels) == len(self._slots)
        if wait(sentinels, self._settings.tick_s if settled else _GLANCE_S):
            # A sentinel closes a moment before its process can be reaped.
            time.sleep(_GLANCE_S / 5)

    def _direct(self, slot: Slot) -> None:
        slot.kill_if_stalled()
        if self._drain_until is None:
            slot.fill(self._claim.cores[slot.number])
        elif time.monotonic() > self._drain_until:
            slot.kill("its node was stopped", blameless=True)
        elif slot.process:
            slot.process.terminate()

    def _keep_in_touch(self) -> None:
        if self._started_at is None and all(slot.activity.connected for slot in self._slots):
            self._started_at = time.time()
            log.info("Node ready", extra={"node": self._id, "cores": self._claim.cores})
        if self._started_at and self._settings.heartbeat_file:
            with suppress(OSError):
                self._settings.heartbeat_file.touch()
        try:
            self._tell_redis()
        except RedisError as error:
            if self._in_touch:
                log.warning("Redis cannot be used: %s", error)
            self._in_touch = False
        else:
            if not self._in_touch:
                log.info("Redis is back")
            self._in_touch = True

    def _tell_redis(self) -> None:
        while self._orphans:
            job = self._orphans[-1]
            self._store.release(job.job_id, job.holder, job.cause, blameless=job.blameless)
            self._orphans.pop()
        for slot in self._slots:
            if job_id := slot.job_id:
                self._store.renew(job_id, slot.holder)
        self._claim.renew()
        if self._started_at:
            report_node(self._store.redis, self._description(), self._settings.lease_s)
        self._reconciler.repair_jobs()

    def _description(self) -> dict[str, Any]:
        version, trouble = None, None
        try:
            version = self._catalog.stats().version
        except CatalogError as error:
            trouble = str(error)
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
            "catalog_version": version,
            "processes": [
                {"pid": slot.pid, "core": slot.core, "queue": slot.kind, "job_id": slot.job_id}
                for slot in self._slots
                if slot.process
            ],
        }
