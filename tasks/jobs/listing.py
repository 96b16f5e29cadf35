"""Questions about many jobs at once: pages of them, and the state of each queue, in JSON form."""

from collections.abc import Sequence
from typing import Any

from redis import Redis

from tasks.jobs.record import Job, Status
from tasks.jobs.store import index_key, record_key
from tasks.settings import KINDS, Kind


def list_jobs(
    redis: Redis,
    *,
    owner: str | None,
    kinds: Sequence[Kind],
    statuses: Sequence[Status],
    after: int | None,
    limit: int,
) -> dict[str, Any]:
    """Newest first, without results. An `owner` of None stands for everyone."""
    newest = "+inf" if after is None else f"({after}"
    reads = redis.pipeline(transaction=False)
    for key in (index_key(kind, status, owner) for kind in kinds for status in statuses):
        reads.zcard(key)
        reads.zrevrangebyscore(key, newest, 0, 0, limit + 1, withscores=True)
    answers = reads.execute()
    # This is no transaction, which a full Redis would refuse, so a job may be in two indexes.
    numbered = sorted({(int(n), id_) for part in answers[1::2] for id_, n in part}, reverse=True)
    for _, job_id in numbered[:limit]:
        reads.hgetall(record_key(job_id))
    jobs = [Job.from_redis(fields) for fields in reads.execute() if fields]
    shown = [job.to_dict() for job in jobs if job.status in statuses]
    following = numbered[limit - 1][0] if len(numbered) > limit else None
    return {"jobs": shown, "total": sum(answers[::2]), "next": following}


def queue_states(redis: Redis, owner: str | None = None) -> dict[Kind, dict[str, float]]:
    return {kind: _queue_state(redis, kind, owner) for kind in KINDS}


def _queue_state(redis: Redis, kind: Kind, owner: str | None) -> dict[str, float]:
    reads = redis.pipeline(transaction=False)
    reads.zcard(index_key(kind, "queued", owner))
    reads.zcard(index_key(kind, "running", owner))
    reads.zrange(index_key(kind, "queued", owner), 0, 0)
    reads.time()
    queued, running, oldest, (seconds, microseconds) = reads.execute()
    created_at = redis.hget(record_key(oldest[0]), "created_at") if oldest else None
    age_s = seconds + microseconds / 1e6 - float(created_at) if created_at else 0.0
    return {"queued": queued, "running": running, "oldest_s": round(age_s, 3)}
