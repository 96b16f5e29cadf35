"""The part of a Celery worker that talks to Redis, made to outlast outages and a full Redis."""

from contextlib import suppress
from typing import Any

from celery import bootsteps
from celery.worker import consumer, state
from celery.worker.control import control_command, nok
from kombu.common import ignore_errors
from redis.exceptions import ConnectionError, OutOfMemoryError, RedisError

from fingerprint.errors import InvalidArgumentError
from tasks.broker.client import PREFIX, primary_of, wait_for
from tasks.celery_compat.messages import request_for

_POLL_S = 0.2
_TRY_CONTROL_AGAIN_S = 2.0


class Control(consumer.Control):
    """Listening for commands needs a write. While Redis is full, the worker runs without them."""

    def __init__(self, parent: "Consumer", **options: Any) -> None:
        super().__init__(parent, **options)
        self.start = self._listen

    def _listen(self, parent: "Consumer") -> None:
        connection = parent.connection

        def try_again() -> None:
            if parent.connection is connection:
                self._listen(parent)

        try:
            # A refused write would end Celery's connection, so we try one on our own first.
            parent.app.redis.set(PREFIX + "nothing", "", px=1)
        except OutOfMemoryError:
            parent.timer.call_after(_TRY_CONTROL_AGAIN_S, try_again)
        else:
            self.box.start(parent)


class Watch(bootsteps.StartStopStep):
    """Polls for dead processes, revoked jobs and failovers, which Celery notices late or never."""

    requires = (consumer.Tasks,)
    _timer: Any = None

    def start(self, parent: "Consumer") -> None:
        self._primary = primary_of(parent.app.redis)
        self._timer = parent.timer.call_repeatedly(_POLL_S, self._poll, (parent,))

    def stop(self, parent: "Consumer") -> None:
        if self._timer:
            self._timer.cancel()
        ignore_errors(parent, parent.flush_events)

    shutdown = stop

    def _poll(self, parent: "Consumer") -> None:
        # The pool reports a dead process's task only on its next round, which is 5 s away.
        parent.pool.maintain_pool()
        parent.flush_events()
        # By itself, `revoke` spares a task that has begun.
        for request in tuple(state.active_requests):
            if request.id in state.revoked:
                with suppress(RedisError):
                    job = parent.app.store.get(request.id)
                    if job and not job.ended and not job.stopping:
                        parent.app.store.cancel(job)
        if primary_of(parent.app.redis) != self._primary:
            raise ConnectionError("The sentinels have named another primary.")


class Consumer(consumer.Consumer):
    class Blueprint(consumer.Consumer.Blueprint):
        default_steps = (
            consumer.Connection,
            consumer.Events,
            consumer.Heart,
            consumer.Tasks,
            Control,
            Watch,
            consumer.consumer.Evloop,
        )

    def ensure_connected(self, connection: Any) -> Any:
        """Reconnects as soon as Redis is back, where Celery's own would pause for up to 30 s."""
        wait_for(lambda: state.maybe_shutdown() or self.app.redis.ping(), quietly=True)
        return super().ensure_connected(connection)

    def on_send_event_buffered(self) -> None:
        """`Watch` sends events in batches. Sending each alone would double this process's work."""

    def flush_events(self) -> None:
        if self.event_dispatcher:
            self.event_dispatcher.flush()

    def on_invalid_task(self, body: Any, message: Any, exc: Exception) -> None:
        super().on_invalid_task(body, message, exc)
        self._tell_sender(message, exc)

    def on_decode_error(self, message: Any, exc: Exception) -> None:
        super().on_decode_error(message, exc)
        self._tell_sender(message, exc)

    def _tell_sender(self, message: Any, cause: Exception) -> None:
        """Celery only logs a message that it cannot read, and its sender would wait for ever."""
        if task_id := (message.headers or {}).get("id"):
            error = InvalidArgumentError(f"A task must be valid, and sent as JSON: {cause}")
            request = request_for(task_id, self.hostname)
            self.app.backend.mark_as_failure(task_id, error, request=request)


def _refuse_resizing(state: Any, **_: Any) -> dict[str, str]:
    """Not available: a pool has one process for each of its node's cores."""
    return nok("A pool has one process for each core. Restart the node with other `workers`.")


for _name in ("pool_grow", "pool_shrink"):
    control_command(name=_name)(_refuse_resizing)
