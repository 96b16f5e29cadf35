"""The changes that a job goes through. steps.lua makes each of them in one atomic step."""

import json
import logging
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

from fingerprint.errors import QuadprintError
from tasks.base import BaseApp
from tasks.broker.client import EVEN_IF_FULL, PREFIX
from tasks.broker.queues import queues_of
from tasks.celery_compat.messages import request_for
from tasks.celery_compat.results import RESULT_PREFIX, Ending
from tasks.jobs.bucket_spool import BucketSpool
from tasks.jobs.publisher import Publisher
from tasks.jobs.record import Job, Status, Submission
from tasks.jobs.spool import Spool
from tasks.problems import ServiceError
from tasks.settings import KINDS, Kind

log = logging.getLogger(__name__)

ENDED_CHANNEL = PREFIX + "ended"
UNANNOUNCED_KEY = PREFIX + "unannounced"
METRICS_KEY = PREFIX + "metrics"
LATENCY_BUCKETS_S = (0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60, 300, 3600)

_SCRIPT = f"""\
local PREFIX, BUCKETS = '{PREFIX}', {{{", ".join(map(str, LATENCY_BUCKETS_S))}}}
local RESULT_PREFIX, KINDS = '{RESULT_PREFIX}', {{{", ".join(map(repr, KINDS))}}}
if ARGV[1] ~= 'read' then {EVEN_IF_FULL} end
{files("tasks.jobs").joinpath("steps.lua").read_text(encoding="utf-8")}"""


def record_key(job_id: str) -> str:
    return f"{PREFIX}job:{job_id}"


def index_key(kind: Kind, status: Status, owner: str | None = None) -> str:
    return f"{PREFIX}index:{owner or 'all'}:{kind}:{status}"


class JobStore:
    """A `holder` names the process that has claimed a job. Only the present one is obeyed."""

    def __init__(self, app: BaseApp) -> None:
        self.redis = app.redis
        self.settings = app.settings
        self.spool = (
            BucketSpool(app.settings, app.redis) if app.settings.bucket else Spool(app.settings)
        )
        self._app = app
        self.publisher = Publisher(app)
        self._script = app.redis.register_script(_SCRIPT)

    def get(self, job_id: str) -> Job | None:
        record, stored_result = self._step("read", job_id) or (None, None)
        return Job.from_redis(json.loads(record), stored_result) if record else None

    def check_memory(self) -> None:
        self._refuse(self._step("memory"))

    def check_room(self, kind: Kind, owner: str, idempotency_key: str | None) -> None:
        """Refuses, before its upload is read, a job that `submit` would refuse for lack of room."""
        key = _idempotency(owner, idempotency_key)
        self._refuse(self._step("room", kind, key, self.settings.max_queue_depth), kind)

    def submit(self, job: Submission) -> str:
        """Records and queues the job. The id returned is an earlier job's if this repeats it."""
        outcome, job_id = self._record("submit", job, self.settings.max_queue_depth)
        if outcome == "accepted":
            self.publisher.publish(job.id, job.kind)
            return job_id
        self.spool.discard(job.id)
        self._refuse(outcome, job.kind)
        if outcome == "conflict":
            detail = f"This Idempotency-Key started job {job_id}, with other audio or options."
            raise ServiceError(detail, "idempotency-conflict")
        return job_id

    def adopt(self, job: Submission, *, pass_on: bool) -> None:
        """Records a task that a worker has already received, so the limits on room do not apply."""
        if self._record("adopt", job, int(not pass_on)) and pass_on:
            self.publisher.publish(job.id, job.kind, canvas=job.canvas)

    def claim(self, job_id: str, holder: str) -> Job | None:
        """Starts an attempt, unless the job runs elsewhere, has ended, or goes to a downloader."""
        record = self._step("claim", job_id, holder, self.settings.lease_s)
        return Job.from_redis(json.loads(record)) if record else None

    def claim_download(self, holder: str, kinds: Sequence[Kind]) -> Job | None:
        """Starts an attempt at the oldest job of one of these kinds that waits for its audio."""
        queues = json.dumps({kind: queues_of(kind).again for kind in kinds})
        limits = self.settings.lease_s, self.settings.max_downloads
        record = self._step("claim_download", holder, *limits, queues)
        return Job.from_redis(json.loads(record)) if record else None

    def wait_for_download(self, seconds: float) -> None:
        """Returns early when `claim_download` may have something new."""
        self.redis.brpop([PREFIX + "download-bell"], seconds)

    def queue_downloaded(self, job: Job, holder: str) -> None:
        if self._step("downloaded", job.id, holder):
            self.publisher.publish(job.id, job.kind, again=True, canvas=job.canvas)
        else:
            self.release(job.id, holder, "it was stopped")

    def fail_attempt(self, job: Job, holder: str, error: QuadprintError) -> None:
        """Ends the job with `error`, from outside the Celery task that would run it."""
        request = request_for(job.id, holder, job.canvas)
        self._app.backend.mark_as_failure(job.id, error, request=request)

    def renew(self, job_id: str, holder: str) -> None:
        self._step("renew", job_id, holder, self.settings.lease_s)

    def report(self, job_id: str, holder: str, progress: float) -> bool:
        """Records progress, and says whether the attempt should go on."""
        return bool(self._step("report", job_id, holder, round(progress, 4)))

    def cancel(self, job: Job, holder: str = "") -> None:
        """Ends the job at once. A running ingest is only asked to stop, unless its holder calls."""
        request = request_for(job.id, holder, job.canvas)
        self._app.backend.mark_as_revoked(job.id, "The job was cancelled.", request=request)

    def release(self, job_id: str, holder: str, cause: str, *, blameless: bool = False) -> None:
        """Ends an attempt that gave no outcome. A `blameless` one does not count as an attempt."""
        job = self.get(job_id)
        if job is None or job.holder != holder:
            return
        if job.stopping:
            self.cancel(job, holder)
        elif job.attempts >= self.settings.max_attempts and not blameless:
            detail = f"Gave up on {job.name} after {job.attempts} attempts. In the last, {cause}."
            self.fail_attempt(job, holder, ServiceError(detail, "worker-lost"))
        elif self._step("requeue", job_id, holder, int(blameless)):
            log.warning("Job queued again, because %s", cause, extra={"job_id": job_id})
            self.publisher.publish(job_id, job.kind, again=True, canvas=job.canvas)

    def end(self, ending: Ending, value: str) -> None:
        """Ends a job, unless it has ended. The result backend calls it with the value to store."""
        # The result of any attempt will do, even of one whose lease has run out.
        holder = "" if ending.status == "succeeded" else ending.holder
        error, ttl_s = json.dumps(ending.error), self.settings.result_ttl_s
        if self._step("finish", ending.job_id, holder, ending.status, value, error, ttl_s):
            # A failover can undo an ending, and the job then needs its upload again.
            if not self.settings.has_sentinels:
                self.spool.discard(ending.job_id)
            cause = f": {ending.error['detail']}" if ending.error else ""
            facts = {"job_id": ending.job_id, "status": ending.status}
            log.info("Job %s%s", ending.status, cause, extra=facts)

    def lapsed(self) -> list[tuple[str, str]]:
        """The id and holder of each job whose lease has run out."""
        return self._step("lapsed")

    def republish_lost(self, kind: Kind, grace_s: float) -> list[str]:
        """Queues again the jobs that were found without a message `grace_s` ago, and still are."""
        lost = self._step("lost", kind, *queues_of(kind), grace_s)
        for job_id, canvas in lost:
            self.publisher.publish(job_id, kind, again=True, canvas=canvas)
        return [job_id for job_id, _ in lost]

    def forget_expired(self) -> None:
        while self._step("forget_expired"):
            pass

    def _record(self, step: str, job: Submission, *more: int) -> Any:
        fields = {
            "id": job.id,
            "kind": job.kind,
            "owner": job.owner,
            "name": json.dumps(job.name),
            "options": json.dumps(job.options),
            "url": job.url or "",
            "operation": job.operation or "",
            "canvas": job.canvas,
            "key": _idempotency(job.owner, job.idempotency_key),
            "digest": job.digest,
            "ttl": str(self.settings.result_ttl_s),
        }
        return self._step(step, json.dumps(fields), job.upload_s, *more)

    def _refuse(self, lack: str | None, kind: Kind | None = None) -> None:
        if lack == "no-depth":
            limit = self.settings.max_queue_depth
            detail = f"The {kind} queue holds {limit:,} jobs, the most that max_queue_depth allows."
            raise ServiceError(detail, "queue-full")
        if lack == "no-memory":
            raise ServiceError(
                "Redis is close to its maxmemory (OOM), and the rest is kept for accepted jobs. "
                "Room returns as their results expire (result_ttl_s).",
                "queue-full",
            )

    def _step(self, name: str, *arguments: str | float) -> Any:
        return self._script(args=[name, *arguments])


def _idempotency(owner: str, key: str | None) -> str:
    return f"{PREFIX}idempotency:{owner}:{key}" if key else ""
