"""The tasks that take audio. `job_task` makes each a job."""

from contextlib import suppress
from dataclasses import replace

from fingerprint import Added, Result, Track, TrackNotFoundError
from fingerprint.catalog.collection import DEFAULT_COLLECTION
from tasks.fanout.spread import identify_on_shards, scan_in_pieces
from tasks.handlers.job_task import job_task
from tasks.jobs.attempt import JobAttempt
from tasks.moments import timestamp
from tasks.monitoring.audit_log import queue_change
from tasks.monitoring.history.audit import Change, track_change


@job_task("identify")
def identify(attempt: JobAttempt) -> Result:
    if attempt.settings.shard:
        return identify_on_shards(attempt)
    return attempt.catalog.identify(
        attempt.audio, max_duration_s=attempt.settings.max_identify_s, **attempt.job.options
    )


@job_task("scan")
def scan(attempt: JobAttempt) -> Result:
    return scan_in_pieces(attempt)


@job_task("ingest")
def ingest(attempt: JobAttempt) -> Added:
    old = _to_be_replaced(attempt)
    added = attempt.catalog.add(
        attempt.audio,
        name=attempt.job.name,
        max_duration_s=attempt.settings.max_ingest_s,
        progress=attempt.report,
        **attempt.job.options,
    )
    if attempt.settings.has_history:
        with suppress(TrackNotFoundError):
            _log_ingest(attempt, added, old)
    return added


def _to_be_replaced(attempt: JobAttempt) -> Track | None:
    options = attempt.job.options
    if not options.get("replace"):
        return None
    snapshot = attempt.catalog.snapshot(options.get("collection", DEFAULT_COLLECTION))
    return next(map(snapshot.track, snapshot.named(attempt.job.name)), None)


def _log_ingest(attempt: JobAttempt, added: Added, old: Track | None) -> None:
    """A track is also logged as added if an earlier attempt stored it and then died."""
    job, new = attempt.job, attempt.catalog.track(added.file_id)
    is_from_earlier = job.attempts > 1 and new.added_at[:19] >= str(timestamp(job.created_at))[:19]
    if added.replaced:
        log_change(attempt, track_change(job.owner, old, new, "replaced"))
    elif added.created or is_from_earlier:
        log_change(attempt, track_change(job.owner, None, new))


def log_change(attempt: JobAttempt, change: Change) -> None:
    """Gives the job one entry in the audit log, however many of its attempts get this far."""
    change = replace(change, token=f"{attempt.job.id} {attempt.job.created_at}")
    attempt.process.retry(lambda: queue_change(attempt.process.store.redis, change))
