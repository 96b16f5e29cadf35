"""Sends a recorded job to its queue."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from weakref import WeakKeyDictionary

from kombu.exceptions import ChannelError, KombuError
from redis import RedisError

from tasks.base import BaseApp
from tasks.broker.client import primary_of
from tasks.broker.queues import queues_of, task_name
from tasks.celery_compat.messages import canvas_options, connection_of
from tasks.problems import ServiceError
from tasks.settings import Kind

log = logging.getLogger(__name__)


class Publisher:
    def __init__(self, app: BaseApp) -> None:
        self._app = app
        self._primaries: WeakKeyDictionary[Any, object] = WeakKeyDictionary()

    def publish(self, job_id: str, kind: Kind, *, again: bool = False, canvas: str = "{}") -> None:
        """Tries once. If the message is lost, the reconciler sends it again from the record."""
        queues = queues_of(kind)
        try:
            with self.sending() as options:
                self._app.tasks[task_name(kind)].apply_async(
                    [job_id],
                    task_id=job_id,
                    queue=queues.again if again else queues.new,
                    **options,
                    **canvas_options(canvas),
                )
        except ServiceError as error:
            log.warning("Job left to the reconciler: %s", error, extra={"job_id": job_id})

    @contextmanager
    def sending(self) -> Iterator[dict[str, Any]]:
        """The options of `apply_async` for one try at the present primary."""
        primary = primary_of(self._app.redis)
        with self._app.producer_or_acquire() as producer:
            connection = connection_of(producer)
            try:
                if self._primaries.setdefault(connection, primary) != primary:
                    self._primaries[connection] = primary
                    connection.collect()
                yield {"producer": producer, "declare": [], "retry": False, "add_to_parent": False}
            except (KombuError, ChannelError, RedisError, OSError) as error:
                connection.collect()
                raise ServiceError(str(error), "redis-unavailable") from error
