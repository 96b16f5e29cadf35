"""A node: a Celery worker for each queue, whose processes are warm and pinned to cores."""
