"""The job that finds the tracks that share audio."""

from fingerprint import Catalog, DuplicateGroups
from tasks.handlers.job_task import operation
from tasks.jobs.attempt import JobAttempt


@operation("duplicates")
def find_duplicates(attempt: JobAttempt) -> DuplicateGroups:
    settings, options = attempt.settings, attempt.job.options
    if not settings.shard:
        return attempt.catalog.duplicate_groups(progress=attempt.report, **options)
    # Each track is played to all the others, which no single shard holds.
    with Catalog(settings.data, read_only=True, cache=settings.cache) as whole:
        return whole.duplicate_groups(progress=attempt.report, **options)
