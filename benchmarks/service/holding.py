"""Keeps a job running for as long as a test likes, without any help from the service.

The job's upload is swapped for a named pipe, so its worker waits for audio that is held back.
"""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from benchmarks.service.deployments import Deployment, Json
from benchmarks.service.program import wait_until


class HeldJob:
    """With `every_attempt`, later attempts wait too. Otherwise they find the real upload.

    No other upload may begin while one is made.
    """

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
        folder = spool or service.data / "spool"
        earlier = set(folder.glob("*"))

        # The swap is made while the API waits for the body, so no worker can be first.
        def swap_then_send() -> Iterator[bytes]:
            upload = wait_until(lambda: set(folder.glob("*")) - earlier).pop()
            os.link(upload, upload.with_suffix(".real"))
            os.mkfifo(upload.with_suffix(".pipe"))
            upload.with_suffix(".pipe").rename(upload)
            yield audio

        self.job = service.submit(kind, swap_then_send(), **options)
        path = folder / self.job["id"]
        real = path.with_suffix(".real")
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


def _open_if_read(pipe: Path) -> int | None:
    with suppress(OSError):
        return os.open(pipe, os.O_WRONLY | os.O_NONBLOCK)
    return None
