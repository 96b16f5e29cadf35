"""One started command, with its log and its descendants."""

import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import psutil

from tasks.processes import die_with_parent

# Long enough to compile every kernel on a loaded machine.
PATIENCE_S = 280.0
QUADPRINT = (sys.executable, "-P", "-m", "api.cli")

Found = TypeVar("Found")


def wait_until(look: Callable[[], Found | None], seconds: float = 120, what: str = "") -> Found:
    """The first true value that `look` gives."""
    began = time.monotonic()
    while not (found := look()):
        if (waited_s := time.monotonic() - began) > seconds:
            raise TimeoutError(f"Waited {seconds:g} s for {what or look}.")
        # A look may be an HTTP request, which takes CPU time from whatever is being waited for.
        time.sleep(min(max(0.03, waited_s / 20), 0.2))
    return found


def is_running(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Program:
    """`settings` become `QUADPRINT_*` variables. It dies with the thread that started it."""

    def __init__(self, command: Sequence[str], log_file: Path, settings: Mapping[str, Any]) -> None:
        self._command = command
        self._log_file = log_file
        self._environment = {k: v for k, v in os.environ.items() if not k.startswith("QUADPRINT_")}
        self._environment |= {f"QUADPRINT_{k.upper()}": str(v) for k, v in settings.items()}
        self.start()

    def start(self) -> None:
        with self._log_file.open("ab") as log:
            self._log_start = log.tell()
            self.process = subprocess.Popen(
                self._command,
                env=self._environment,
                cwd=self._log_file.parent,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                process_group=0,
                preexec_fn=partial(die_with_parent, os.getpid()),
            )
        self.pid = self.process.pid

    @property
    def log(self) -> str:
        """Everything that it has printed since it was last started."""
        return self._log_file.read_bytes()[self._log_start :].decode(errors="replace")

    def records(self) -> list[dict[str, Any]]:
        return [json.loads(line) for line in self.log.splitlines() if line.startswith("{")]

    def wait_for(self, look: Callable[[], Found | None]) -> Found:
        """Like `wait_until`, but gives up with the log as soon as the program ends."""

        def look_while_alive() -> Found | None:
            if self.process.poll() is not None:
                raise RuntimeError(f"{self._command} ended:\n{self.log}")
            return look()

        return wait_until(
            look_while_alive, PATIENCE_S, f"the program that logs to {self._log_file}"
        )

    def family(self) -> list[psutil.Process]:
        """The program and all of its descendants."""
        if self.process.poll() is not None:
            return []
        parent = psutil.Process(self.pid)
        return [parent, *parent.children(recursive=True)]

    def stop(self, number: signal.Signals = signal.SIGTERM) -> int:
        """Signals the program alone, and returns its exit status."""
        self.process.send_signal(number)
        return self.process.wait(PATIENCE_S)

    def kill(self) -> None:
        """Ends it and its descendants at once, as a power cut would."""
        family = self.family()
        for process in family:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.wait()
        wait_until(lambda: not any(map(is_running, family)))
