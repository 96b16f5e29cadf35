"""`quadprint api`: the application under gunicorn, which keeps its processes alive."""

import logging
import os
import socket
import threading
import time
from contextlib import suppress
from typing import Any

from gunicorn.app.base import BaseApplication
from gunicorn.glogging import Logger
from redis import RedisError

from api.http.app import create_app
from api.http.backend import Backend
from api.http.listener import address_of, listen
from api.http.serving.worker import EventLoopWorker
from tasks.broker.address import Address
from tasks.broker.checks import warn_if_absent
from tasks.celery_compat.host import cpu_budget
from tasks.jobs.reconciler import Reconciler
from tasks.logs import set_up_logging
from tasks.monitoring.audit_log import store_waiting_changes
from tasks.monitoring.errors import HistoryError
from tasks.processes import die_with_parent
from tasks.settings import Settings

__all__ = ["run"]

log = logging.getLogger(__name__)

_CORES_PER_PROCESS = 4
_RECORDS_EVERY_S = 2.0


def run(settings: Settings) -> None:
    """Answers requests until SIGTERM or Ctrl-C."""
    run_on(listen(settings), settings)


def run_on(listener: socket.socket, settings: Settings) -> None:
    set_up_logging(settings, "api")
    backend = Backend(settings)
    with suppress(RedisError):
        backend.check_redis()
    server = _Server(listener, backend)
    log.info("Listening on %s with Redis at %s", address_of(listener), Address.of(settings))
    warn_if_absent(settings)
    main_process = os.getpid()
    try:
        server.run()
    except SystemExit as end:
        # gunicorn's forks unwind through here too, and must not go on with the caller's program.
        if os.getpid() != main_process:
            os._exit(end.code if isinstance(end.code, int) else int(end.code is not None))
        if end.code:
            raise


class _Server(BaseApplication):
    def __init__(self, listener: socket.socket, backend: Backend) -> None:
        self._listener = listener
        self._backend = backend
        super().__init__()

    def load_config(self) -> None:
        settings = self._backend.settings
        options = {
            "bind": f"fd://{os.dup(self._listener.fileno())}",
            "workers": settings.api_processes or max(1, cpu_budget().count // _CORES_PER_PROCESS),
            "worker_class": EventLoopWorker,
            "preload_app": True,
            "timeout": round(settings.hang_timeout_s),
            "graceful_timeout": max(1, round(settings.drain_s)),
            "control_socket_disable": True,
            "logger_class": _Logger,
            "post_worker_init": self._start_threads,
        }
        for name, value in options.items():
            self.cfg.set(name, value)

    def load(self) -> Any:
        return create_app(self._backend)

    def _start_threads(self, worker: Any) -> None:
        die_with_parent(worker.ppid)
        self._backend.waiting.is_open = lambda: worker.alive
        self._backend.waiting.start()
        threading.Thread(target=self._run_upkeep, daemon=True).start()
        if self._backend.settings.has_history:
            threading.Thread(target=self._keep_records, daemon=True).start()

    def _keep_records(self) -> None:
        """This has its own thread, so that a slow history holds up no repair of jobs."""
        while True:
            time.sleep(_RECORDS_EVERY_S)
            with suppress(RedisError, HistoryError):
                self._backend.keys.store_uses()
                store_waiting_changes(self._backend.history, self._backend.redis)

    def _run_upkeep(self) -> None:
        reconciler = Reconciler(self._backend.store)
        while True:
            with suppress(RedisError, OSError):
                self._backend.answers.flush()
                reconciler.repair_jobs()
                reconciler.sweep_spool()
            time.sleep(self._backend.settings.tick_s)


class _Logger(Logger):
    """Sends gunicorn's warnings to the service's log."""

    def setup(self, cfg: Any) -> None:
        self.error_log.propagate = True
