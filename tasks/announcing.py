"""Hands ended jobs to the webhooks, as `job.finished`.

The step that ends a job also lists it here, and it leaves the list only once the history has the
event. So no crash loses one, and no job waits for the database.
"""

import hashlib
import re

from tasks.jobs.record import Job
from tasks.jobs.store import UNANNOUNCED_KEY, JobStore
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.outbox import is_wanted, publish

_EVENT = "job.finished"
_AT_ONCE = 100


def announce_ended_jobs(store: JobStore, history: Database) -> None:
    """Any number of processes may do this at once, as the history takes each event only once."""
    while ids := [str(each) for each in store.redis.zrange(UNANNOUNCED_KEY, 0, _AT_ONCE - 1)]:
        if is_wanted(history, _EVENT):
            jobs = (job for job in map(store.get, ids) if job and job.ended)
            publish(history, _EVENT, {_subject(job): job.to_dict() for job in jobs})
        store.redis.zrem(UNANNOUNCED_KEY, *ids)


def _subject(job: Job) -> str:
    """It goes into a header, and a Celery client may choose any text as an id, and use it again."""
    if re.fullmatch(r"[0-9a-f-]{36}", job.id):
        return job.id
    return hashlib.sha256(f"{job.created_at} {job.id}".encode()).hexdigest()[:32]
