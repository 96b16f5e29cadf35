"""The tasks that take audio. Each is one call of the library, and `job_task` makes it a job."""

from fingerprint import Added, Result
from tasks.jobs.attempt import Attempt
from tasks.jobs.task import job_task


@job_task("identify")
def identify(attempt: Attempt) -> Result:
    return attempt.catalog.identify(
        attempt.audio, max_duration_s=attempt.settings.max_identify_s, **attempt.job.options
    )


@job_task("scan")
def scan(attempt: Attempt) -> Result:
    return attempt.catalog.scan(
        attempt.audio,
        max_duration_s=attempt.settings.max_scan_s,
        progress=attempt.report,
        **attempt.job.options,
    )


@job_task("ingest")
def ingest(attempt: Attempt) -> Added:
    return attempt.catalog.add(
        attempt.audio,
        name=attempt.job.name,
        max_duration_s=attempt.settings.max_ingest_s,
        progress=attempt.report,
        **attempt.job.options,
    )
