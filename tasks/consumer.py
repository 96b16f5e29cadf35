"""A worker process: a Celery worker that takes one job at a time from one queue."""

import os
import resource
import signal
from contextlib import suppress
from typing import Any

from celery import Celery
from celery.worker import WorkController
from celery.worker.consumer import Consumer
from kombu import Exchange, Queue

from fingerprint import Catalog
from tasks.attempt import Activity, Attempts
from tasks.celery_formats import QUEUE_PREFIX, task_name
from tasks.connection import KEEPALIVE, TIMEOUT_S, celery_url, connect, wait_for
from tasks.nodes import holder_name
from tasks.processes import die_with_parent
from tasks.settings import Kind, Settings
from tasks.store import JobStore
from tasks.upkeep import IDLE_S, Upkeep


def consume(
    settings: Settings, catalog: Catalog, kind: Kind, activity: Activity, node_id: str, parent: int
) -> None:
    """Works until SIGTERM, which lets the job in hand finish."""
    die_with_parent(parent)
    _confine(settings, kind)
    store = JobStore(connect(settings), settings)
    attempts = Attempts(store, catalog, activity, holder_name(node_id, os.getpid()))
    draining = False

    # Leaving is abrupt on purpose: the reconciler replaces a message that was on its way, and
    # a merge that was under way is done again.
    def drain(*_: object) -> None:
        nonlocal draining
        draining = True
        if not activity.job_id:
            os._exit(0)

    def run_job(job_id: str) -> None:
        attempts.run(job_id)
        if draining:
            os._exit(0)

    class PromptConsumer(Consumer):
        """Reconnects as soon as Redis is back, where Celery's own would pause for up to 30 s."""

        def ensure_connected(self, connection: Any) -> Any:
            activity.connected = False
            wait_for(store.redis, quietly=True)
            connection = super().ensure_connected(connection)
            activity.connected = True
            return connection

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, drain)
    app = _celery_app(settings, kind)
    app.task(run_job, name=task_name(kind))
    app.finalize()
    worker = WorkController(
        app=app,
        pool_cls="solo",
        concurrency=1,
        consumer_cls=PromptConsumer,
        without_gossip=True,
        without_heartbeat=True,
        without_mingle=True,
    )
    worker.timer.call_repeatedly(IDLE_S, Upkeep(catalog, activity, merges=kind == "ingest").do)
    worker.start()


def _confine(settings: Settings, kind: Kind) -> None:
    if kind != "identify":
        os.nice(settings.background_nice)
    # This limit leaves out the mapped index. A lower one that is already set stays.
    limit = settings.max_worker_memory_mb * 2**20
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_DATA, (limit, limit))


def _celery_app(settings: Settings, kind: Kind) -> Celery:
    # Celery would let these override the broker that the settings name.
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]
    app = Celery("quadprint", broker=celery_url(settings), fixups=[])
    queue = QUEUE_PREFIX + kind
    app.conf.update(
        task_queues=[Queue(queue, Exchange(""), routing_key=queue)],
        task_default_queue=queue,
        # The job store writes the result key, in the same step as the record.
        task_ignore_result=True,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        broker_channel_error_retry=True,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        broker_transport_options={
            # Leases take the place of the visibility timeout, which cannot be renewed.
            "ack_emulation": False,
            "priority_steps": [0],
            "socket_timeout": 5 * TIMEOUT_S,
            "socket_connect_timeout": TIMEOUT_S,
            "socket_keepalive": True,
            "socket_keepalive_options": KEEPALIVE,
        },
    )
    return app
