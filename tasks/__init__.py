"""The job system: Celery tasks, job records and pinned workers."""
