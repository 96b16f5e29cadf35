"""Starts the parts, restarts those that die or hang, and stops them in order."""

import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial

from redis import Redis, RedisError

from api.http.listener import address_of, listen
from api.supervisor.child import ChildProcess
from api.supervisor.embedded import embedded_redis
from api.supervisor.fork import Fork
from api.supervisor.heartbeat import Heartbeat, heartbeat_in
from api.supervisor.parts import import_shared_modules, run_api, run_node, run_recorder
from fingerprint import Catalog
from tasks.broker.client import connect
from tasks.broker.nodes import list_nodes
from tasks.logs import set_up_logging
from tasks.problems import ServiceError
from tasks.processes import describe_exit, on_stop_signal
from tasks.settings import Settings
from tasks.workers.cores import usable_cores

_POLL_S = 0.1


def serve(settings: Settings) -> None:
    """Serves until SIGTERM or Ctrl-C, which lets running jobs finish. A second one does not."""
    set_up_logging(settings, "serve")
    usable_cores(settings)
    redis = connect(settings) if settings.redis_url else None
    with listen(settings) as listener, ExitStack() as stack:
        Catalog(settings.data, engines=settings.engines, cache=settings.cache)
        embedded = [] if redis else [stack.enter_context(embedded_redis(settings))]
        import_shared_modules()
        # The supervisor holds the socket, so connections wait there while the API restarts.
        api = _forked("API", partial(run_api, listener), settings)
        # Under `serve`, the operator's heartbeat file stands for the node.
        beat = stack.enter_context(heartbeat_in(settings.heartbeat_file))
        node = _forked("node", partial(run_node, listener), settings, beat)
        beat = stack.enter_context(heartbeat_in(None))
        recorder = _forked("recorder", partial(run_recorder, listener), settings, beat)
        supervisor = _Supervisor([*embedded, node, api, recorder], node, redis or connect(settings))
        try:
            supervisor.watch(address_of(listener))
        finally:
            supervisor.stop([recorder, node, api, *embedded], settings.drain_s + 5)


def _forked(
    name: str, work: Callable[[], None], settings: Settings, heartbeat: Heartbeat | None = None
) -> ChildProcess:
    environment = settings.to_environment() | (heartbeat.environment if heartbeat else {})
    start = partial(Fork, f"qp-{name.lower()}", work, environment)
    return ChildProcess(name, start, settings, heartbeat)


class _Supervisor:
    def __init__(self, parts: list[ChildProcess], node: ChildProcess, redis: Redis) -> None:
        self._parts = parts
        self._node = node
        self._redis = redis
        self._stop_signals = 0
        on_stop_signal(self._note_stop_signal)

    def watch(self, address: str) -> None:
        _say(f"Listening on {address}")
        _say("Starting workers. A first start compiles kernels, which takes some tens of seconds.")
        ready = False
        while not self._stop_signals:
            for part in self._parts:
                status = part.keep_running()
                # Giving up during start-up is a mistake in the set-up, which a restart cannot mend.
                if status is not None and status > 0 and not ready:
                    raise ServiceError(f"The {part.name} {describe_exit(status)} while starting.")
            if not ready and (workers := self._ready_workers()):
                ready = True
                _say(f"Ready at {address} with {workers} worker{'s' * (workers > 1)}.")
            time.sleep(_POLL_S)
        _say("Stopping once running jobs have finished. Press Ctrl-C again to stop at once.")

    def stop(self, order: list[ChildProcess], patience_s: float) -> None:
        for part in order:
            part.stop(patience_s, lambda: self._stop_signals > 1)

    def _ready_workers(self) -> int:
        with suppress(RedisError):
            for node in list_nodes(self._redis):
                if node["pid"] == self._node.pid:
                    return len(node["processes"]) // len(node["queues"])
        return 0

    def _note_stop_signal(self) -> None:
        self._stop_signals += 1


def _say(text: str) -> None:
    # The terminal or pipe may be gone, and the parts must still be stopped.
    with suppress(OSError):
        print(text, flush=True)
