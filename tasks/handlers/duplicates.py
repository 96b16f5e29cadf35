"""The job that finds the tracks that share audio."""

from fingerprint import DuplicateGroups
from tasks.handlers.job_task import operation
from tasks.jobs.attempt import JobAttempt


@operation("duplicates")
def find_duplicates(attempt: JobAttempt) -> DuplicateGroups:
    with attempt.whole_catalog() as catalog:
        return catalog.duplicate_groups(progress=attempt.report, **attempt.job.options)
