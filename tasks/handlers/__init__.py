"""The tasks that Celery runs for jobs and for streams. Importing a module registers its tasks."""
