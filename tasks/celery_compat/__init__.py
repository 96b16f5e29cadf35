"""Every use of the internals of Celery, kombu and billiard. Check them before raising a bound.

The classes here extend Celery's own, and reach the jobs only through `app.store` and `app.process`.
tests/tasks/test_celery_compat.py names each internal that they rely on.
"""
