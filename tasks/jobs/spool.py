"""The folder in which uploads wait. A file there is named by its job's id and by nothing else."""

import errno
import fcntl
import os
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryFile, gettempdir
from typing import BinaryIO

from fingerprint.catalog.files import LocalFiles, sync_folder
from tasks.problems import ServiceError
from tasks.settings import Settings

_UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")
# A Celery client may choose any text as an id, and that is kept out of paths.
_SPELLED_OUT = re.compile(r"task-((?:[0-9a-f]{2})+)")


class Spool:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.folder = settings.spool_folder
        self._local = LocalFiles(self.folder)

    def path(self, job_id: str) -> Path:
        return self.folder / file_name_of(job_id)

    def is_writable(self) -> bool:
        with suppress(OSError):
            self.folder.mkdir(exist_ok=True, parents=True)
        return os.access(self.folder, os.W_OK)

    def check_room(self, size_bytes: int = 0) -> None:
        """Keeps the last of the disk for Redis and the catalog, which accepted jobs need."""
        with self._as_service_error():
            self.folder.mkdir(exist_ok=True, parents=True)
            if not self.is_writable():
                raise PermissionError(errno.EACCES, "It is read-only")
            free_mb = self._local.free_mb()
        if free_mb - size_bytes / 1e6 < self._settings.min_free_mb:
            raise ServiceError(
                f"The spool's disk has {free_mb:,.0f} MB free, and uploads must leave "
                f"{self._settings.min_free_mb:g} MB (min_free_mb).",
                "storage-full",
            )

    @contextmanager
    def create(self, job_id: str) -> Iterator[BinaryIO]:
        """Opens a new upload. It is deleted if the block fails, and never swept while open."""
        try:
            with self._as_service_error(), self.path(job_id).open("xb") as file:
                fcntl.flock(file, fcntl.LOCK_EX)
                yield file
                file.flush()
                if self._settings.sync_jobs:
                    os.fsync(file.fileno())
                    sync_folder(self.folder)
        except BaseException:
            self.discard(job_id)
            raise

    @contextmanager
    def opened(
        self, job_id: str, tick: Callable[[], None] = lambda: None
    ) -> Iterator[Path | BinaryIO]:
        """The upload, as a source for the library. `tick` is called while it is fetched."""
        if not (path := self.path(job_id)).exists():
            detail = f"The upload is not in {self.folder}. The API and workers must share it."
            raise ServiceError(detail, "upload-missing")
        yield path

    def discard(self, job_id: str) -> None:
        # A worker may have the spool read-only. The API's sweep then deletes the file.
        with suppress(OSError):
            self.path(job_id).unlink()

    def sweep(self, is_needed: Callable[[str], bool], grace_s: float) -> list[str]:
        """Deletes the uploads that no job needs and nobody has written for `grace_s`."""
        swept = []
        for name, listed in self._local.listing().items():
            job_id, path = job_id_of(name), self.folder / name
            if job_id and time.time() - listed.modified_at >= grace_s and not is_needed(job_id):
                with suppress(OSError), path.open("rb") as file:
                    fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
                    if time.time() - path.stat().st_mtime >= grace_s:
                        path.unlink()
                        swept.append(job_id)
        return swept

    @contextmanager
    def _as_service_error(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            detail = f"The spool folder {self.folder} cannot be written: {error.strerror}."
            raise ServiceError(detail, "storage-full" if full else "spool-unavailable") from error


def name_beside(job_id: str, token: str) -> str:
    """A name in the spool for another file of a job. It is no job's id, as it has a line break."""
    return f"{job_id}\n{token}"


def owner_of(name: str) -> str:
    return name.partition("\n")[0]


def file_name_of(job_id: str) -> str:
    return job_id if _UUID.fullmatch(job_id) else f"task-{job_id.encode().hex()}"


def job_id_of(file_name: str) -> str | None:
    if spelled := _SPELLED_OUT.fullmatch(file_name):
        return bytes.fromhex(spelled[1]).decode(errors="replace")
    return file_name if _UUID.fullmatch(file_name) else None


@contextmanager
def scratch_file() -> Iterator[BinaryIO]:
    """A file that no crash leaves behind."""
    try:
        with TemporaryFile() as file:
            yield file
    except OSError as error:
        detail = f"The folder {gettempdir()} (TMPDIR) cannot hold the audio: {error.strerror}."
        raise ServiceError(detail, "storage-full") from error
