"""The base of the Celery app: its settings, its Redis client and Celery's configuration."""

import os
import secrets
import socket
from functools import cached_property
from typing import Any, get_args

from celery import Celery
from redis import Redis

from tasks.broker.address import Address
from tasks.broker.client import connect, transport_options
from tasks.broker.queues import (
    STREAM_QUEUE,
    WHOLE,
    Work,
    plain_queue,
    queue_of,
    queues_of,
    task_name,
)
from tasks.settings import KINDS, Settings

_OVERRIDES = ("BROKER_URL", "BROKER_READ_URL", "BROKER_WRITE_URL", "RESULT_BACKEND")


class BaseApp(Celery):
    def __init__(self, settings: Settings | None = None) -> None:
        super().__init__("quadprint", fixups=[], set_as_current=False)
        if settings:
            self.settings = settings
        self.add_defaults(lambda: _configuration(self.settings))

    @cached_property
    def settings(self) -> Settings:
        settings = Settings()
        # This is how `celery --broker` passes its value on.
        broker = os.environ.get("CELERY_BROKER_URL")
        return Settings(redis_url=broker) if broker and not settings.redis_url else settings

    @cached_property
    def redis(self) -> Redis:
        return connect(self.settings)

    @cached_property
    def node_id(self) -> str:
        """The name of the node that runs this app. The node's forks inherit it."""
        return f"{socket.gethostname()}-{secrets.token_hex(4)}"


def _configuration(settings: Settings) -> dict[str, Any]:
    # Celery would prefer these variables, and could send messages to another Redis than the jobs'.
    for name in _OVERRIDES:
        os.environ.pop(f"CELERY_{name}", None)
    address = Address.of(settings)
    queues = [name for kind in KINDS for name in queues_of(kind)] + [STREAM_QUEUE]
    queues += [queue_of(work, settings.shard or WHOLE) for work in get_args(Work)]
    return {
        "broker_url": address.celery_url,
        "broker_use_ssl": address.tls,
        "broker_connection_max_retries": None,
        "broker_connection_retry_on_startup": True,
        "broker_channel_error_retry": True,
        "broker_transport_options": transport_options(address)
        | {
            # Leases take the place of the visibility timeout, which cannot be renewed. Without
            # its bookkeeping, taking a message also needs no room in a full Redis.
            "ack_emulation": False,
            "queue_order_strategy": "sorted",
        },
        "result_backend": "tasks.celery_compat.results:ResultBackend",
        "result_backend_thread_safe": True,
        "result_expires": max(1, round(settings.result_ttl_s)),
        "accept_content": ["json"],
        "task_queues": [*map(plain_queue, queues)],
        "task_routes": {task_name(kind): {"queue": queues_of(kind).new} for kind in KINDS},
        "task_default_queue": queues_of("identify").new,
        "worker_disable_prefetch": True,
        "worker_enable_prefetch_count_reduction": False,
        "worker_cancel_long_running_tasks_on_connection_loss": False,
        "worker_send_task_events": True,
        "worker_lost_wait": 0.01,
        "worker_proc_alive_timeout": 60,
    }
