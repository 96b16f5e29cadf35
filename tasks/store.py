"""The changes that a job goes through. jobs.lua makes each of them in one atomic step."""

import json
import logging
from importlib.resources import files
from typing import Any

from redis import Redis

from tasks import celery_formats
from tasks.job import Job, Status, Submission
from tasks.problems import ServiceError, problem
from tasks.settings import Kind, Settings
from tasks.spool import Spool

log = logging.getLogger(__name__)

PREFIX = "quadprint:"
ENDED_CHANNEL = PREFIX + "ended"
METRICS_KEY = PREFIX + "metrics"
LATENCY_BUCKETS_S = (0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60, 300, 3600)

_SCRIPT = f"""\
local PREFIX, BUCKETS = '{PREFIX}', {{{", ".join(map(str, LATENCY_BUCKETS_S))}}}
local QUEUE_PREFIX = '{celery_formats.QUEUE_PREFIX}'
local RESULT_PREFIX = '{celery_formats.RESULT_PREFIX}'
{files("tasks").joinpath("jobs.lua").read_text(encoding="utf-8")}"""


def record_key(job_id: str) -> str:
    return f"{PREFIX}job:{job_id}"


def index_key(kind: Kind, status: Status, owner: str | None = None) -> str:
    return f"{PREFIX}index:{owner or 'all'}:{kind}:{status}"


class JobStore:
    """A `holder` names the process that has claimed a job. Only the present one is obeyed."""

    def __init__(self, redis: Redis, settings: Settings) -> None:
        self.redis = redis
        self.settings = settings
        self.spool = Spool(settings)
        self._script = redis.register_script(_SCRIPT)

    def get(self, job_id: str) -> Job | None:
        record, stored_result = self._step("read", job_id) or (None, None)
        return Job.from_redis(json.loads(record), stored_result) if record else None

    def check_room(self, kind: Kind, owner: str, idempotency_key: str | None) -> None:
        """Refuses, before its upload is read, a job that `submit` would refuse for lack of room."""
        if self.redis.zcard(index_key(kind, "queued")) < self.settings.max_queue_depth:
            return
        if not (idempotency_key and self.redis.exists(_idempotency(owner, idempotency_key))):
            raise self._full(kind)

    def submit(self, job: Submission) -> str:
        """Records and queues the job. The id returned is an earlier job's if this repeats it."""
        outcome, job_id = self._step(
            "submit",
            job.id,
            job.kind,
            job.owner,
            json.dumps(job.name),
            json.dumps(job.options),
            celery_formats.task_message(job.id, job.kind),
            _idempotency(job.owner, job.idempotency_key) if job.idempotency_key else "",
            job.digest,
            self.settings.max_queue_depth,
            self.settings.result_ttl_s,
            job.upload_s,
        )
        if outcome != "accepted":
            self.spool.discard(job.id)
        if outcome == "full":
            raise self._full(job.kind)
        if outcome == "conflict":
            detail = f"This Idempotency-Key started job {job_id}, with other audio or options."
            raise ServiceError(detail, "idempotency-conflict")
        return job_id

    def claim(self, job_id: str, holder: str) -> Job | None:
        """Starts an attempt, unless the job is running elsewhere or has ended."""
        record = self._step("claim", job_id, holder, self.settings.lease_s)
        return Job.from_redis(json.loads(record)) if record else None

    def renew(self, job_id: str, holder: str) -> None:
        self._step("renew", job_id, holder, self.settings.lease_s)

    def report(self, job_id: str, holder: str, progress: float) -> bool:
        """Records progress, and says whether the attempt should go on."""
        return bool(self._step("report", job_id, holder, round(progress, 4)))

    def succeed(self, job_id: str, result: dict[str, Any]) -> None:
        """Takes the result of any attempt, even one whose lease has run out."""
        self._finish(job_id, "", "succeeded", celery_formats.success(job_id, result))

    def fail(self, job_id: str, holder: str, code: str, detail: str) -> None:
        stored = celery_formats.failure(job_id, detail)
        self._finish(job_id, holder, "failed", stored, problem(code, detail))

    def cancel(self, job_id: str) -> None:
        """Ends the job at once. A running ingest is only asked to stop."""
        if self._step("cancel", job_id, celery_formats.revocation(job_id)):
            self._after_ending(job_id, "cancelled", None)

    def confirm_stop(self, job_id: str, holder: str) -> None:
        self._finish(job_id, holder, "cancelled", celery_formats.revocation(job_id))

    def release(self, job_id: str, holder: str, cause: str, *, blameless: bool = False) -> None:
        """Ends an attempt that gave no outcome. A `blameless` one does not count as an attempt."""
        job = self.get(job_id)
        if job is None:
            return
        if job.stopping:
            self.confirm_stop(job_id, holder)
        elif job.attempts >= self.settings.max_attempts and not blameless:
            detail = f"Gave up on {job.name} after {job.attempts} attempts. In the last, {cause}."
            self.fail(job_id, holder, "worker-lost", detail)
        elif self._step("requeue", job_id, holder, int(blameless)):
            log.warning("Job queued again, because %s", cause, extra={"job_id": job_id})

    def lapsed(self) -> list[tuple[str, str]]:
        """The id and holder of each job whose lease has run out."""
        return self._step("lapsed")

    def republish_lost(self, kind: Kind, grace_s: float) -> list[str]:
        """Queues again the jobs that were found without a message `grace_s` ago, and still are."""
        return self._step("republish", kind, grace_s)

    def forget_expired(self) -> None:
        while self._step("forget_expired"):
            pass

    def _finish(
        self, job_id: str, holder: str, status: Status, stored: str, error: Any = None
    ) -> None:
        if self._step("finish", job_id, holder, status, stored, json.dumps(error)):
            self._after_ending(job_id, status, error)

    def _after_ending(self, job_id: str, status: Status, error: Any) -> None:
        self.spool.discard(job_id)
        cause = f": {error['detail']}" if error else ""
        log.info("Job %s%s", status, cause, extra={"job_id": job_id, "status": status})

    def _full(self, kind: Kind) -> ServiceError:
        limit = self.settings.max_queue_depth
        detail = f"The {kind} queue holds {limit:,} jobs, the most that max_queue_depth allows."
        return ServiceError(detail, "queue-full")

    def _step(self, name: str, *arguments: str | float) -> Any:
        return self._script(args=[name, *arguments])


def _idempotency(owner: str, key: str) -> str:
    return f"{PREFIX}idempotency:{owner}:{key}"
