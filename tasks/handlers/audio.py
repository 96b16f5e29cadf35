"""The tasks that take audio. `job_task` makes each a job."""

from fingerprint import Added, Result
from tasks.fanout.spread import identify_on_shards, scan_in_pieces
from tasks.handlers.job_task import job_task
from tasks.jobs.attempt import JobAttempt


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
    return attempt.catalog.add(
        attempt.audio,
        name=attempt.job.name,
        max_duration_s=attempt.settings.max_ingest_s,
        progress=attempt.report,
        **attempt.job.options,
    )
