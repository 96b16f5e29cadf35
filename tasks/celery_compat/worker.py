"""Runs a Celery worker inside a node, which keeps the signals and the logging for itself."""

import signal
import warnings
from typing import Any

from billiard import get_logger
from celery import Celery, signals
from celery.apps.worker import Worker
from celery.concurrency import get_implementation
from celery.concurrency.prefork import TaskPool
from celery.exceptions import CPendingDeprecationWarning, SecurityWarning
from celery.utils.log import current_process_index
from celery.worker import state

from tasks.celery_compat.consumer import Consumer


class _Worker(Worker):
    def install_platform_tweaks(self, worker: Worker) -> None:
        """Signals are the node's business, and Celery's handlers would restart or end the pool."""


def run_worker(app: Celery, options: dict[str, Any]) -> int:
    """Takes over this process until SIGTERM, and returns its exit status."""
    signal.signal(signal.SIGTERM, lambda *_: setattr(state, "should_stop", 0))
    # The warning against running as root is about pickle, which is never accepted.
    warnings.simplefilter("ignore", SecurityWarning)
    get_logger().propagate = True
    signals.setup_logging.connect(lambda **_: None, weak=False)
    # Workers need not mingle: what they must know of each other is in the jobs' records.
    fixed = {"consumer_cls": Consumer, "quiet": True, "without_mingle": True}
    worker = _Worker(app=app, **options | fixed)
    warnings.simplefilter("ignore", CPendingDeprecationWarning)
    worker.start()
    return worker.exitcode or 0


def pool_index() -> int:
    """This process's place in its pool, from 0. A replacement inherits the place."""
    return current_process_index(base=0)


def is_prefork(options: dict[str, Any]) -> bool:
    """Whether the flags of `celery worker` leave the pool as it is by default."""
    pool = options.get("pool") or options.get("pool_cls") or TaskPool
    return get_implementation(pool) is TaskPool
