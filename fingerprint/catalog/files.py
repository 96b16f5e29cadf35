"""Whole files by name, in a folder or a bucket. `storage.open_files` opens either.

The catalog, the spool and the stations' audio are kept in these.
"""

import errno
import os
import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol


@dataclass(frozen=True)
class Listed:
    """`modified_at` is a Unix time by the store's clock."""

    size: int
    modified_at: float


class Files(Protocol):
    """Names are relative paths. A folder raises `OSError`, and a bucket `CatalogError`."""

    def put(self, name: str, data: bytes) -> None:
        """Readers see all of the data or none."""

    def load(self, name: str) -> bytes | None:
        """None if there is no such file."""

    def delete(self, names: Sequence[str]) -> None:
        """A file that is not there is no error."""

    def listing(self) -> dict[str, Listed]: ...


@dataclass(frozen=True)
class LocalFiles:
    """`put` leaves `min_free_mb` of the disk free. If `durable`, it survives a loss of power."""

    path: Path
    min_free_mb: float = 0
    durable: bool = False

    def put(self, name: str, data: bytes) -> None:
        path, draft = self.path / name, self.path / f"{name}.draft"
        path.parent.mkdir(parents=True, exist_ok=True)
        if self.min_free_mb and self.free_mb() - len(data) / 1e6 < self.min_free_mb:
            raise OSError(errno.ENOSPC, "Its disk is down to min_free_mb")
        try:
            with draft.open("wb") as file:
                file.write(data)
                file.flush()
                if self.durable:
                    os.fsync(file.fileno())
            draft.replace(path)
        except BaseException:
            draft.unlink(missing_ok=True)
            raise
        if self.durable:
            sync_folder(path.parent)

    def load(self, name: str) -> bytes | None:
        with suppress(FileNotFoundError):
            return (self.path / name).read_bytes()
        return None

    def delete(self, names: Sequence[str]) -> None:
        """Also deletes a draft that a killed writer has left, and a subfolder once it is empty."""
        for name in names:
            for each in (name, f"{name}.draft"):
                (self.path / each).unlink(missing_ok=True)
            if "/" in name:
                with suppress(OSError):
                    (self.path / name).parent.rmdir()

    def listing(self) -> dict[str, Listed]:
        found = {}
        for folder, _, names in os.walk(self.path):
            for path in (Path(folder, name) for name in names if not name.endswith(".draft")):
                with suppress(OSError):
                    status = path.stat()
                    found[str(path.relative_to(self.path))] = Listed(
                        status.st_size, status.st_mtime
                    )
        return found

    def free_mb(self) -> float:
        return shutil.disk_usage(self.path).free / 1e6


def sync_folder(path: Path) -> None:
    fd = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
    try:
        os.fsync(fd)
    except OSError as error:
        # Some network file systems cannot sync a folder, because its changes are synchronous.
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise
    finally:
        os.close(fd)
