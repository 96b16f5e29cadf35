"""One process that the supervisor keeps alive."""

import logging
import signal
import time
from collections.abc import Callable
from subprocess import Popen
from typing import Any

from api.supervisor.fork import Fork
from api.supervisor.heartbeat import Heartbeat
from tasks.processes import Backoff, describe_exit
from tasks.settings import Settings
from tasks.watchdog import Watchdog, is_stopped

log = logging.getLogger(__name__)


class ChildProcess:
    """`start` is called to start the part, and again after each time that it dies."""

    def __init__(
        self,
        name: str,
        start: Callable[[], Popen[Any] | Fork],
        settings: Settings,
        heartbeat: Heartbeat | None = None,
    ) -> None:
        self.name = name
        self._start = start
        self._backoff = Backoff()
        self._process: Popen[Any] | Fork | None = None
        self._heartbeat = heartbeat
        self._silence = Watchdog(settings.hang_timeout_s)
        self._standstill = Watchdog(settings.stopped_timeout_s)

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    def keep_running(self) -> int | None:
        """Starts the part if it is not running. Returns its exit status if it has just ended."""
        if self._process is None:
            if self._backoff.due:
                if self._heartbeat:
                    self._heartbeat.restart()
                self._process = self._start()
        elif (status := self._process.poll()) is not None:
            log.warning("The %s %s", self.name, describe_exit(status))
            self._process = None
            self._backoff.note_death()
            return status
        elif self._is_hung(self._process.pid):
            log.warning("The %s has hung, and is killed", self.name)
            self._process.send_signal(signal.SIGKILL)
        return None

    def _is_hung(self, pid: int) -> bool:
        silent = [pid] if self._heartbeat and self._heartbeat.is_silent() else []
        stopped = [pid] if is_stopped(pid) else []
        return bool(self._silence.overdue(silent) + self._standstill.overdue(stopped))

    def stop(self, patience_s: float, hurried: Callable[[], bool]) -> None:
        """Sends SIGTERM, again when `hurried`, and SIGKILL when patience runs out."""
        if self._process is None:
            return
        deadline = time.monotonic() + patience_s
        self._process.send_signal(signal.SIGTERM)
        self._process.send_signal(signal.SIGCONT)
        told_twice = False
        while self._process.poll() is None and time.monotonic() < deadline:
            if hurried() and not told_twice:
                self._process.send_signal(signal.SIGTERM)
                told_twice, deadline = True, min(deadline, time.monotonic() + 3)
            time.sleep(0.02)
        self._process.send_signal(signal.SIGKILL)
        self._process.wait()
