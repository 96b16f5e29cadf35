"""The container of a segment: named arrays, then an index with a checksum per block of each."""

import json
import math
import mmap
import os
import struct
import time
import weakref
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fingerprint.catalog.damage import damaged, explaining
from fingerprint.catalog.location import Location

# The format of the catalogs that are written. A file's index names it, unless it is format 1.
FORMAT = 2
# The container is the same in every format so far.
MAGIC = b"quadprint seg 1\n"
BLOCK_BYTES = 1 << 20
_ALIGNMENT = 64
INDEX_LENGTH = struct.Struct("<Q")


@dataclass(frozen=True)
class Seal:
    """What the manifest records of a file. `checksum` covers the index, which covers the rest."""

    size: int
    checksum: int


class Column:
    """Room for one array in a file that is being written. It is filled from first to last."""

    def __init__(self, fd: int, offset: int, dtype: np.dtype[Any], shape: tuple[int, ...]) -> None:
        self._fd, self._offset, self._dtype, self._shape = fd, offset, dtype, shape
        self.size = dtype.itemsize * math.prod(shape)
        self._written = 0
        self._checksums = [0] * -(-self.size // BLOCK_BYTES)

    def append(self, values: NDArray[Any]) -> None:
        data = np.ascontiguousarray(values, self._dtype).reshape(-1).view(np.uint8).data
        while data:
            block, used = divmod(self._written, BLOCK_BYTES)
            count = os.pwrite(self._fd, data[: BLOCK_BYTES - used], self._offset + self._written)
            self._checksums[block] = zlib.crc32(data[:count], self._checksums[block])
            self._written += count
            data = data[count:]

    def describe(self) -> dict[str, Any]:
        if self._written != self.size:
            raise ValueError(f"An array of {self.size} bytes was given {self._written}.")
        return {
            "offset": self._offset,
            "dtype": _describe_dtype(self._dtype),
            "shape": self._shape,
            "crc32": np.array(self._checksums, ">u4").tobytes().hex(),
        }


class ArrayWriter:
    """Writes a new file. Leaving its `with` block by an exception deletes the file."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._fd = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
        self._end = len(MAGIC)
        self._columns: dict[str, Column] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        try:
            os.close(self._fd)
        finally:
            if kind is not None:
                self._path.unlink(missing_ok=True)

    def reserve(self, name: str, dtype: Any, shape: tuple[int, ...]) -> Column:
        offset = -(-self._end // _ALIGNMENT) * _ALIGNMENT
        column = Column(self._fd, offset, np.dtype(dtype), tuple(map(int, shape)))
        self._columns[name] = column
        self._end = offset + column.size
        return column

    def write(self, name: str, array: NDArray[Any]) -> None:
        self.reserve(name, array.dtype, array.shape).append(array)

    def seal(self) -> Seal:
        """Ends the file and makes it durable."""
        # Whole seconds survive archivers, and a time in the past differs from any later write's.
        sealed_at = int(time.time()) - 2
        arrays = {name: column.describe() for name, column in self._columns.items()}
        content = {"format": FORMAT, "sealed_at": sealed_at, "arrays": arrays}
        index = json.dumps(content, separators=(",", ":")).encode()
        tail = index + INDEX_LENGTH.pack(len(index))
        with open(self._fd, "wb", closefd=False) as file:
            file.write(MAGIC)
            file.seek(self._end)
            file.write(tail)
        with suppress(PermissionError):
            os.utime(self._fd, (sealed_at, sealed_at))
        os.fsync(self._fd)
        return Seal(self._end + len(tail), zlib.crc32(index))


@dataclass(frozen=True)
class _Stored:
    offset: int
    array: NDArray[Any]
    checksums: NDArray[np.uint32]
    verified: NDArray[np.bool_]


class ArrayFile:
    """A sealed file, mapped read-only. It remembers which blocks it has verified."""

    def __init__(
        self, path: Path, seal: Seal, fd: int | None = None, *, where: Location | None = None
    ) -> None:
        """`where` is what errors call the file. By default that is its path."""
        self.path = path
        self.where = where or path
        self._seal = seal
        self._fd = os.open(path, os.O_RDONLY) if fd is None else fd
        weakref.finalize(self, os.close, self._fd)
        self._status = os.fstat(self._fd)
        index = self._read_index()
        self.format: int = index.get("format", 1)
        self.sealed_at: int = index["sealed_at"]
        self._map = mmap.mmap(self._fd, 0, access=mmap.ACCESS_READ)
        self._stored = {name: self._locate(each) for name, each in index["arrays"].items()}

    @property
    def names(self) -> list[str]:
        return list(self._stored)

    @property
    def untouched(self) -> bool:
        """Whether the file system says that nothing has written to the file since its seal."""
        return self._status.st_mtime == self.sealed_at

    def afresh(self) -> "ArrayFile":
        """The same file with nothing verified yet, even if it has been deleted since."""
        return ArrayFile(self.path, self._seal, os.dup(self._fd))

    def original(self) -> "ArrayFile":
        """Like `afresh`, but never a copy that could hide what has happened to the stored file."""
        return self.afresh()

    def fill(self) -> None:
        """Makes sure that all of the file is on this node's disk."""

    def changed(self) -> bool:
        """Whether something has written to the file, or taken it away, since it was opened."""
        try:
            now = self.path.stat()
        except OSError:
            return True
        facts = ("st_ino", "st_size", "st_mtime_ns")
        return any(getattr(now, fact) != getattr(self._status, fact) for fact in facts)

    def unverified(self, name: str) -> NDArray[Any]:
        """The mapped array as it stands. Its type and shape can be trusted."""
        return self._stored[name].array

    def mapped(self, name: str, start: int = 0, stop: int | None = None) -> NDArray[Any]:
        """These rows of an array, verified."""
        offset, size = self._extent(name, start, stop)
        self._verify(name, offset, size)
        return self._stored[name].array[start:stop]

    def read(self, name: str, start: int, stop: int) -> NDArray[Any]:
        """A verified copy of these rows, which leaves no mapped pages in the process."""
        return self._as_rows(name, self._copy_out(name, *self._extent(name, start, stop)))

    def fetch(self, name: str, start: int, stop: int) -> NDArray[Any]:
        """A copy of just these rows, from wherever the file is stored. The caller verifies it."""
        offset, size = self._extent(name, start, stop)
        return self._as_rows(name, self._read_stored(self._stored[name].offset + offset, size))

    def read_bytes(self, offset: int, size: int) -> bytes:
        with explaining("read", self.path):
            data = os.pread(self._fd, size, offset) if size else b""
        if len(data) < size:
            raise damaged(self.where, "it is cut short")
        return data

    def chunks(self, name: str, start: int, stop: int) -> Iterator[NDArray[Any]]:
        """`read`, some megabytes at a time."""
        step = max(1, 8 * BLOCK_BYTES // max(1, self._stored[name].array[:1].nbytes))
        for first in range(start, stop, step):
            yield self.read(name, first, min(first + step, stop))

    def verify_next(self, name: str) -> bool:
        """Verifies one more block of an array. False if none was left."""
        verified = self._stored[name].verified
        if verified.all():
            return False
        self._verify(name, int(verified.argmin()) * BLOCK_BYTES, 1)
        return True

    def verify_all(self) -> None:
        """Verifies every byte of the file, and so brings it into the page cache."""
        end = len(MAGIC)
        for name, stored in self._stored.items():
            if any(self.read_bytes(end, stored.offset - end)):
                raise damaged(self.where, f"the padding before {name} is not zero")
            self._verify(name, 0, stored.array.nbytes)
            end = stored.offset + stored.array.nbytes

    def touch_pages(self) -> None:
        """Maps every page now, so that no query waits for one."""
        np.frombuffer(self._map, np.uint8)[:: mmap.PAGESIZE].max()

    def _extent(self, name: str, start: int, stop: int | None) -> tuple[int, int]:
        array = self._stored[name].array
        return array[:start].nbytes, array[start:stop].nbytes

    def _as_rows(self, name: str, data: bytes) -> NDArray[Any]:
        like = self._stored[name].array
        return np.frombuffer(data, like.dtype).reshape(-1, *like.shape[1:])

    def _read_stored(self, offset: int, size: int) -> bytes:
        return self.read_bytes(offset, size)

    def _copy_out(self, name: str, offset: int, size: int) -> bytes:
        stored = self._stored[name]
        # A small array that is read whole is verified from the copy, and so is read only once.
        if 0 < size == stored.array.nbytes <= BLOCK_BYTES:
            data = self.read_bytes(stored.offset, size)
            if self._is_sound(name, 0, data):
                return data
        self._verify(name, offset, size)
        return self.read_bytes(stored.offset + offset, size)

    def _verify(self, name: str, offset: int, size: int) -> None:
        verified = self._stored[name].verified
        for block in range(offset // BLOCK_BYTES, -(-(offset + size) // BLOCK_BYTES)):
            if not verified[block]:
                if not self._is_sound(name, block, self.read_bytes(*self._place(name, block))):
                    self._mend(name, block)
                verified[block] = True

    def _place(self, name: str, block: int) -> tuple[int, int]:
        """A block's offset in the file, and its size."""
        stored, first = self._stored[name], block * BLOCK_BYTES
        return stored.offset + first, min(BLOCK_BYTES, stored.array.nbytes - first)

    def _is_sound(self, name: str, block: int, data: bytes | memoryview) -> bool:
        return zlib.crc32(data) == self._stored[name].checksums[block]

    def _mend(self, name: str, block: int) -> None:
        """Only a copy can be mended."""
        raise damaged(self.where, f"block {block} of {name} fails its checksum")

    def _read_index(self) -> dict[str, Any]:
        size = self._seal.size
        if self._status.st_size != size:
            raise damaged(self.where, f"it has {self._status.st_size:,} bytes, not {size:,}")
        if self.read_bytes(0, len(MAGIC)) != MAGIC:
            raise damaged(self.where, "it does not begin as a segment does")
        length = self.read_bytes(size - INDEX_LENGTH.size, INDEX_LENGTH.size)
        return json.loads(self._checked_index(length, self.read_bytes))

    def _checked_index(self, packed_length: bytes, read: Callable[[int, int], bytes]) -> bytes:
        end, (length,) = self._seal.size - INDEX_LENGTH.size, INDEX_LENGTH.unpack(packed_length)
        # An index has eight characters per block and a line per array. A wild length is not read.
        plausible = 0 < length <= min(end, BLOCK_BYTES + end // 1000)
        index = read(end - length, length) if plausible else b""
        if not index or zlib.crc32(index) != self._seal.checksum:
            raise damaged(self.where, "its index fails its checksum")
        return index

    def _locate(self, entry: dict[str, Any]) -> _Stored:
        dtype, shape = _parse_dtype(entry["dtype"]), entry["shape"]
        array = np.frombuffer(self._map, dtype, math.prod(shape), entry["offset"]).reshape(shape)
        checksums = np.frombuffer(bytes.fromhex(entry["crc32"]), ">u4")
        return _Stored(entry["offset"], array, checksums, np.zeros(len(checksums), np.bool_))


def _describe_dtype(dtype: np.dtype[Any]) -> Any:
    if dtype.hasobject:
        raise TypeError("An array of Python objects cannot be stored.")
    if dtype.subdtype:
        return {"base": _describe_dtype(dtype.base), "shape": dtype.shape}
    if dtype.fields is None:
        return dtype.str
    return {
        "names": dtype.names,
        "formats": [_describe_dtype(field[0]) for field in dtype.fields.values()],
        "offsets": [field[1] for field in dtype.fields.values()],
        "itemsize": dtype.itemsize,
        "aligned": dtype.isalignedstruct,
    }


def _parse_dtype(described: Any) -> np.dtype[Any]:
    if isinstance(described, str):
        return np.dtype(described)
    if "base" in described:
        return np.dtype((_parse_dtype(described["base"]), tuple(described["shape"])))
    return np.dtype(described | {"formats": [_parse_dtype(each) for each in described["formats"]]})
