"""Repairs what a crash leaves behind. Every node and API process runs it, so none is needed."""

import logging
import time

from redis import RedisError

from tasks.settings import KINDS
from tasks.store import PREFIX, JobStore, record_key

log = logging.getLogger(__name__)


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
        redis, lease_s = self._store.redis, self._settings.lease_s

        def is_needed(job_id: str) -> bool:
            return redis.hget(record_key(job_id), "status") in ("queued", "running")

        if redis.set(PREFIX + "swept", "", nx=True, px=round(3000 * lease_s)):
            for job_id in self._store.spool.sweep(is_needed, grace_s=3 * lease_s):
                log.info("Deleted an upload that no job needs", extra={"job_id": job_id})
