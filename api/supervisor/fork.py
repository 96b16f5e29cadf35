"""A part that runs in a fork of the supervisor, and so shares the libraries that it has loaded."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from fingerprint.errors import QuadprintError
from tasks.processes import STOP_SIGNALS, die_with_parent


class Fork:
    """Has those methods of `subprocess.Popen` that the supervisor uses.

    `name` is what `top` shows on Linux, and may have up to 15 characters.
    """

    def __init__(
        self, name: str, work: Callable[[], object], environment: Mapping[str, str]
    ) -> None:
        supervisor = os.getpid()

        def run() -> None:
            die_with_parent(supervisor)
            # In a group of its own, the part does not get the terminal's Ctrl-C.
            os.setpgid(0, 0)
            _drop_signal_handlers(mask)
            os.environ.update(environment)
            with suppress(OSError):
                Path("/proc/self/comm").write_text(name)
            try:
                work()
            except QuadprintError as error:
                sys.exit(str(error))

        self._process = multiprocessing.get_context("fork").Process(target=run)
        # Until the fork has dropped the supervisor's handlers, they would swallow its signals.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            self._process.start()
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        self.pid = self._process.pid or 0

    def poll(self) -> int | None:
        return self._process.exitcode

    def wait(self) -> None:
        self._process.join()

    def send_signal(self, number: int) -> None:
        if self.poll() is None:
            os.kill(self.pid, number)


def _drop_signal_handlers(mask: Iterable[int]) -> None:
    for number in STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_SETMASK, mask)
