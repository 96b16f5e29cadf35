"""How long a job waits for a shard or the bucket."""

from tasks.jobs.record import Job
from tasks.jobs.store import JobStore

# A failure that comes later than this after the last one is a new outage.
_LONGEST_TRY_S = 90


class Outages:
    """A wait counts from the outage's start, or the job's if later, so waits do not add up."""

    def __init__(self, store: JobStore) -> None:
        self._store = store
        self._since: dict[str, tuple[float, float]] = {}

    def may_wait(self, what: str, job: Job) -> bool:
        seconds, microseconds = self._store.redis.time()
        now = seconds + microseconds / 1e6
        since, noticed_at = self._since.get(what, (now, now))
        if now - noticed_at > _LONGEST_TRY_S:
            since = now
        self._since[what] = since, now
        return now - max(since, job.created_at) < self._store.settings.max_outage_s

    def note_over(self, what: str) -> None:
        self._since.pop(what, None)
