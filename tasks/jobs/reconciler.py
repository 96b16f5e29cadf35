"""Repairs what a crash leaves behind. Every node and API process runs it, so none is needed."""

import logging
import time

from redis import RedisError

from tasks.broker.client import EVEN_IF_FULL, PREFIX
from tasks.jobs.spool import owner_of
from tasks.jobs.store import JobStore
from tasks.settings import KINDS

log = logging.getLogger(__name__)

_TAKE_TURN = f"{EVEN_IF_FULL} return redis.call('SET', KEYS[1], '', 'NX', 'PX', ARGV[1])"


class Reconciler:
    def __init__(self, store: JobStore) -> None:
        self._store = store
        self._settings = store.settings
        self._last_round = -float("inf")
        self._in_touch_since = 0.0

    def repair_jobs(self) -> None:
        """One round, to be called about every `tick_s`."""
        began = time.monotonic()
        if began - self._last_round > self._settings.lease_s / 2:
            self._in_touch_since = began
        try:
            self._repair_jobs(began)
        except RedisError:
            self._last_round = -float("inf")
            raise
        self._last_round = began

    def _repair_jobs(self, began: float) -> None:
        # While Redis was away nobody could renew a lease, so the living get time to do it.
        if began - self._in_touch_since >= self._settings.lease_s / 2:
            for job_id, holder in self._store.lapsed():
                self._store.release(job_id, holder, "its node fell silent")
        for kind in KINDS:
            for job_id in self._store.republish_lost(kind, grace_s=self._settings.tick_s):
                log.warning("Job queued again: its message was lost", extra={"job_id": job_id})
        self._store.forget_expired()

    def sweep_spool(self) -> None:
        """Deletes orphaned uploads, unless another process has just looked."""
        redis, grace_s = self._store.redis, 3 * self._settings.lease_s
        # Until the replicas surely have an ending, a failover can bring the job back.
        settled = redis.time()[0] - grace_s if self._settings.has_sentinels else float("inf")

        def is_needed(name: str) -> bool:
            job = self._store.get(owner_of(name))
            return job is not None and (job.finished_at is None or job.finished_at > settled)

        if redis.eval(_TAKE_TURN, 1, PREFIX + "swept", round(1000 * grace_s)):
            for name in self._store.spool.sweep(is_needed, grace_s):
                log.info("Deleted an upload that no job needs", extra={"job_id": owner_of(name)})
