"""A node's copy of a segment: a sparse file that is filled from the bucket as it is needed.

A block that has not been fetched fails its checksum just as a damaged one does, and either is
fetched. Only verified bytes are written, so any number of processes may fill one file at once.
"""

import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from fingerprint.catalog.arrayfile import BLOCK_BYTES, INDEX_LENGTH, MAGIC, ArrayFile, Seal
from fingerprint.catalog.bucket.access import Bucket
from fingerprint.catalog.damage import FileError, damaged, explaining
from fingerprint.catalog.locks import locked

# Its presence says that this node searches, and so wants the segments that it writes.
FILL_LOCK = "fill.lock"

_REQUEST_BYTES = 8 * BLOCK_BYTES
# A merge reads a table's words, its spilled bits and its directory side by side.
_READERS = 3


class CachedFile(ArrayFile):
    """A copy is whole once it has the modification time that the segment was sealed with."""

    def __init__(
        self, bucket: Bucket, key: str, path: Path, seal: Seal, fd: int | None = None
    ) -> None:
        self._bucket, self._key = bucket, key
        self._ahead = _ReadAhead(self._fetch)
        self._last: dict[str, tuple[int, memoryview]] = {}
        self._filled = False
        with explaining("keep a copy in", path.parent):
            fd = _open_sparse(path, seal.size) if fd is None else fd
        super().__init__(path, seal, fd, where=bucket.url_of(key))

    def afresh(self) -> "CachedFile":
        return CachedFile(self._bucket, self._key, self.path, self._seal, os.dup(self._fd))

    def original(self) -> ArrayFile:
        self._require_size()
        with (
            explaining("keep a copy in", self.path.parent),
            tempfile.TemporaryFile(dir=self.path.parent) as file,
        ):
            for start in range(0, self._seal.size, _REQUEST_BYTES):
                file.write(self._fetch(start, min(start + _REQUEST_BYTES, self._seal.size)))
            file.flush()
            return ArrayFile(self.path, self._seal, os.dup(file.fileno()), where=self.where)

    def fill(self) -> None:
        if self._filled or self.untouched:
            return
        with explaining("keep a copy in", self.path.parent), locked(self.path.with_name(FILL_LOCK)):
            self._status = os.fstat(self._fd)
            if not self.untouched:
                self._fetch_all()
        self._filled = True

    def verify_all(self) -> None:
        self.fill()
        for name, stored in self._stored.items():
            self._verify(name, 0, stored.array.nbytes)

    def _fetch_all(self) -> None:
        ahead = _ReadAhead(self._fetch)
        for name, stored in self._stored.items():
            for block in range(len(stored.checksums)):
                start, size = self._place(name, block)
                if not self._is_sound(name, block, self.read_bytes(start, size)):
                    data = ahead.read("", start, size, self._seal.size)
                    self._write(start, self._checked(name, block, data))
                stored.verified[block] = True
        os.fsync(self._fd)
        with suppress(PermissionError):
            os.utime(self._fd, (self.sealed_at, self.sealed_at))
        self._status = os.fstat(self._fd)

    def _copy_out(self, name: str, offset: int, size: int) -> bytes:
        """Merges read a segment once, so what is not here passes through without being kept."""
        if self.untouched or not size:
            return super()._copy_out(name, offset, size)
        pieces = []
        for block in range(offset // BLOCK_BYTES, -(-(offset + size) // BLOCK_BYTES)):
            if name not in self._last or self._last[name][0] != block:
                ahead = self._ahead.read(name, *self._place(name, block), self._worth_reading(name))
                data = self._checked(name, block, ahead)
                self._last = dict(list(self._last.items())[1 - _READERS :]) | {name: (block, data)}
            first = offset - block * BLOCK_BYTES
            pieces.append(self._last[name][1][max(first, 0) : first + size])
        return b"".join(pieces)

    def _worth_reading(self, name: str) -> int:
        """The offset at which reading ahead stops. A shard may not need the next array."""
        stored = self._stored[name]
        is_small = self._seal.size <= BLOCK_BYTES
        return self._seal.size if is_small else stored.offset + stored.array.nbytes

    def _read_stored(self, offset: int, size: int) -> bytes:
        return self._fetch(offset, offset + size) if size else b""

    def _mend(self, name: str, block: int) -> None:
        start, size = self._place(name, block)
        self._write(start, self._checked(name, block, memoryview(self._fetch(start, start + size))))

    def _read_index(self) -> dict[str, Any]:
        with suppress(FileError):
            return super()._read_index()
        self._require_size()
        end = self._seal.size - INDEX_LENGTH.size
        length = self._fetch(end, self._seal.size)
        index = self._checked_index(length, lambda start, size: self._fetch(start, start + size))
        self._write(0, MAGIC)
        self._write(end - len(index), index + length)
        return super()._read_index()

    def _checked(self, name: str, block: int, data: memoryview) -> memoryview:
        if not self._is_sound(name, block, data):
            super()._mend(name, block)
        return data

    def _require_size(self) -> None:
        size = self._bucket.size(self._key)
        if size is None:
            raise FileError(f"Cannot read {self.where}: it is missing.", self.where)
        if size != self._seal.size:
            raise damaged(self.where, f"it has {size:,} bytes, not {self._seal.size:,}")

    def _fetch(self, start: int, stop: int) -> bytes:
        return self._bucket.read(self._key, start, stop)

    def _write(self, offset: int, data: bytes | memoryview) -> None:
        with explaining("keep a copy in", self.path.parent):
            written = 0
            while written < len(data):
                written += os.pwrite(self._fd, data[written:], offset + written)
            self._status = os.fstat(self._fd)


class _ReadAhead:
    """Serves a few readers that each go forward through an object, with few requests."""

    def __init__(self, fetch: Callable[[int, int], bytes]) -> None:
        self._fetch = fetch
        self._windows: dict[str, tuple[int, bytes]] = {}

    def read(self, reader: str, start: int, size: int, end: int) -> memoryview:
        for first, data in self._windows.values():
            if first <= start and start + size <= first + len(data):
                break
        else:
            first, data = start, self._fetch(start, min(start + _REQUEST_BYTES, end))
        others = [each for each in self._windows.items() if each[0] != reader]
        self._windows = dict(others[1 - _READERS :]) | {reader: (first, data)}
        return memoryview(data)[start - first : start - first + size]


def _open_sparse(path: Path, size: int) -> int:
    path.parent.mkdir(parents=True, exist_ok=True)
    fd = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        if os.fstat(fd).st_size != size:
            os.ftruncate(fd, size)
    except OSError:
        os.close(fd)
        raise
    return fd
