"""The tasks that take audio. `job_task` makes each a job."""

from fingerprint import Added, Result
from tasks.fanout.spread import identify_on_shards, scan_in_pieces
from tasks.jobs.attempt import Attempt
from tasks.jobs.task import job_task


@job_task("identify")
def identify(attempt: Attempt) -> Result:
    if attempt.settings.shard:
        return identify_on_shards(attempt)
    return attempt.catalog.identify(
        attempt.audio, max_duration_s=attempt.settings.max_identify_s, **attempt.job.options
    )


@job_task("scan")
def scan(attempt: Attempt) -> Result:
    return scan_in_pieces(attempt)


@job_task("ingest")
def ingest(attempt: Attempt) -> Added:
    return attempt.catalog.add(
        attempt.audio,
        name=attempt.job.name,
        max_duration_s=attempt.settings.max_ingest_s,
        progress=attempt.report,
        **attempt.job.options,
    )
