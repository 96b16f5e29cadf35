"""Holds audio in a form that can be sent more than once, without reading it into memory."""

import io
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, BinaryIO

from fingerprint.catalog.metadata import name_of_file
from fingerprint.errors import AudioError, InvalidArgumentError

Audio = str | os.PathLike[str] | bytes | BinaryIO


@dataclass(frozen=True)
class Upload:
    """`stream` holds the audio, from its first byte to its last."""

    stream: IO[bytes]
    name: str | None

    def as_form(self) -> dict[str, Any]:
        """Options for httpx. The name travels apart, where it needs no escaping."""
        self.stream.seek(0)
        return {"files": {"file": ("audio", self.stream, "application/octet-stream")}}


def is_address(source: object) -> bool:
    return isinstance(source, str) and source.lower().startswith(("http://", "https://"))


@contextmanager
def open_upload(source: Audio) -> Iterator[Upload]:
    """A pipe, or a file that is partly read, is first copied to a temporary file."""
    with ExitStack() as stack:
        stream = _open(source, stack)
        name = _base_name(getattr(stream, "name", None))
        if not stream.seekable() or stream.tell():
            copy = stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(stream, copy)
            stream = copy
        yield Upload(stream, name)


def _open(source: Audio, stack: ExitStack) -> IO[bytes]:
    if isinstance(source, bytes | bytearray | memoryview):
        return io.BytesIO(source)
    if isinstance(source, str | os.PathLike):
        try:
            return stack.enter_context(Path(source).open("rb"))
        except OSError as error:
            raise AudioError(f"The file cannot be read: {error.strerror}.") from error
    if isinstance(source, io.TextIOBase) or not hasattr(source, "read"):
        raise InvalidArgumentError(
            "Audio is sent as a path, as bytes, or as a file opened in binary mode."
        )
    return source


def _base_name(path: object) -> str | None:
    return name_of_file(path) if isinstance(path, str | os.PathLike) else None
