"""Keeps a job running for as long as a test likes, without any help from the service.

The job's upload is swapped for a named pipe, so its worker waits for audio that is held back.
"""

import os
import signal
from contextlib import suppress
from pathlib import Path
from typing import Any

from benchmarks.services.deployments import Deployment, Json
from benchmarks.services.program import wait_until


class HeldJob:
    """With `every_attempt`, later attempts wait too. Otherwise they find the real upload."""

    def __init__(
        self,
        service: Deployment,
        kind: str,
        audio: bytes,
        *,
        every_attempt: bool = False,
        spool: Path | None = None,
        **options: Any,
    ) -> None:
        self._service, self._audio = service, audio
        pids = [each["pid"] for each in service.processes(kind)]
        _signal_all(pids, signal.SIGSTOP)
        try:
            self.job = service.submit(kind, audio, **options)
            path = (spool or service.data / "spool") / self.job["id"]
            real, pipe = path.with_suffix(".real"), path.with_suffix(".pipe")
            os.link(path, real)
            os.mkfifo(pipe)
            pipe.rename(path)
        finally:
            _signal_all(pids, signal.SIGCONT)
        self._pipe = wait_until(lambda: _open_if_read(path), what="a worker to open the upload")
        os.set_blocking(self._pipe, True)
        if every_attempt:
            real.unlink()
        else:
            real.rename(path)

    def process(self, *, other_than: int = 0) -> Json:
        """The worker process that has the job, as `/v1/workers` shows it."""

        def look() -> Json | None:
            processes = self._service.processes()
            mine = (p for p in processes if p["job_id"] == self.job["id"])
            return next((p for p in mine if p["pid"] != other_than), None)

        return wait_until(look, what="a process to report the job")

    def feed(self, size: int) -> None:
        """Lets the next `size` bytes through, if the worker is still there to take them."""
        with suppress(BrokenPipeError), open(self._pipe, "wb", closefd=False) as pipe:
            pipe.write(self._audio[:size])
        self._audio = self._audio[size:]

    def release(self) -> Json:
        """Lets the rest through, and returns the job."""
        self.feed(len(self._audio))
        os.close(self._pipe)
        return self.job


def _signal_all(pids: list[int], number: signal.Signals) -> None:
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, number)


def _open_if_read(pipe: Path) -> int | None:
    with suppress(OSError):
        return os.open(pipe, os.O_WRONLY | os.O_NONBLOCK)
    return None
