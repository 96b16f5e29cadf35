"""What Celery lacks: a record of each job, its lease, its upload, and repair after a crash."""
