"""Paths, bytes, open files and pipes, as the one kind of byte stream that the readers take.

Readers never learn a file's name, so neither a suffix nor a folder can steer them.
"""

import io
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from fingerprint.errors import AudioError, InvalidArgumentError

FINGERPRINT_SIGNATURE = b"\x89QFP\r\n\x1a\n"

_HEAD_BYTES = 512
_PIPE_BYTES = 1 << 16
_FURTHEST = 1 << 62


class Input:
    """A stream of bytes. `size` is None for a pipe, which can be read only once."""

    def __init__(self, file: Any, size: int | None, head: bytes | None = None) -> None:
        self.file = file
        self.size = size
        self.head = self.read_at(0, _HEAD_BYTES) if head is None else head

    @property
    def is_fingerprint(self) -> bool:
        return self.head.startswith(FINGERPRINT_SIGNATURE)

    def read_at(self, offset: int, count: int) -> bytes:
        self.file.seek(offset)
        data: bytes = self.file.read(count)
        self.check()
        return data

    def part(self, start: int, end: int) -> "Input":
        if (start, end) == (0, self.size):
            return self
        return Input(_Window(self.file, start, end - start), end - start)

    def shielded(self) -> "Input":
        """The same bytes for a parser, which may ask for any offset or count without an error."""
        if self.size is None or isinstance(self.file, _Window):
            return self
        return Input(_Window(self.file, 0, self.size), self.size, self.head)

    def independent(self) -> "Input":
        """The same bytes with a position of their own, for one of several readers of a file."""
        return Input(_Window(self.file, 0, self.size or 0), self.size, self.head)

    def nameless(self) -> Any:
        """The stream at its start, with nothing but the methods that read it."""
        if self.size is None:
            return SimpleNamespace(read=self.file.read)
        self.file.seek(0)
        methods = ("read", "readinto", "seek", "tell")
        return SimpleNamespace(**{name: getattr(self.file, name) for name in methods})

    def check(self) -> None:
        """Raises what a read has raised, so that a failure never passes for the end."""
        if isinstance(self.file, _Guarded) and self.file.failure:
            raise self.file.failure


class _Guarded:
    """Keeps the exception of a read, Ctrl-C included, which a caller in C would swallow."""

    failure: BaseException | None = None

    def read(self, count: int) -> bytes:
        try:
            return b"" if self.failure else self._read(count)
        except BaseException as error:
            self.failure = error
            return b""

    def _read(self, count: int) -> bytes:
        raise NotImplementedError


class _Window(_Guarded):
    def __init__(self, file: Any, start: int, size: int) -> None:
        self._file, self._start, self._size, self._at = file, start, size, 0

    def _read(self, count: int) -> bytes:
        if self._at >= self._size:
            return b""
        self._file.seek(self._start + self._at)
        data: bytes = self._file.read(min(count, self._size - self._at))
        if isinstance(self._file, _Guarded) and self._file.failure:
            raise self._file.failure
        self._at += len(data)
        return data

    def readinto(self, buffer: Any) -> int:
        data = self.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._at = min(max(0, offset + (0, self._at, self._size)[whence]), _FURTHEST)
        return self._at

    def tell(self) -> int:
        return self._at


class _Pipe(_Guarded):
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._unread = chunks, bytearray()
        while len(self._unread) < _HEAD_BYTES and (more := next(chunks, b"")):
            self._unread += more
        self.head = bytes(self._unread[:_HEAD_BYTES])

    def _read(self, count: int) -> bytes:
        if not self._unread:
            self._unread += next(self._chunks, b"")
        data = bytes(self._unread[:count])
        del self._unread[:count]
        return data


def piped(chunks: Iterable[bytes]) -> Input:
    pipe = _Pipe(filter(None, chunks))
    return Input(pipe, None, pipe.head)


def saved(chunks: Iterable[bytes], stack: ExitStack) -> Input:
    """A pipe's bytes as a temporary file, which goes with `stack`."""
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    copy.writelines(chunks)
    return Input(copy, copy.tell()).shielded()


def open_input(source: Any, stack: ExitStack) -> Input:
    """An open file is read from where it stands. What is opened here closes with `stack`."""
    if isinstance(source, Input):
        return source
    if isinstance(source, bytes | bytearray | memoryview):
        source = io.BytesIO(source)
    if isinstance(source, str | os.PathLike):
        file = stack.enter_context(_open_path(Path(os.fsdecode(source))))
        if file.seekable():
            return Input(file, file.seek(0, os.SEEK_END))
        return _open_pipe(file)
    if isinstance(source, io.TextIOBase):
        raise InvalidArgumentError("The file is open in text mode. Open it with mode 'rb'.")
    if not hasattr(source, "read"):
        raise InvalidArgumentError(
            f"Audio is a path, bytes, an open file or a NumPy array, not {type(source).__name__}."
        )
    if not (hasattr(source, "seekable") and source.seekable()):
        return _open_pipe(source)
    start = source.tell()
    source.seek(0, os.SEEK_END)
    size = max(0, source.tell() - start)
    return Input(_Window(source, start, size), size)


def _open_path(path: Path) -> io.FileIO:
    try:
        return io.FileIO(path)
    except FileNotFoundError:
        raise AudioError(f"There is no file {str(path)!r}.") from None
    except IsADirectoryError:
        raise AudioError(f"{str(path)!r} is a folder, not an audio file.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise AudioError(f"{str(path)!r} cannot be read: {reason}.") from None


def _open_pipe(file: Any) -> Input:
    # A buffered stream's `read` would wait until it has all that was asked for.
    read = file.read1 if isinstance(file, io.BufferedReader) else file.read
    return piped(iter(lambda: read(_PIPE_BYTES) or b"", b""))
