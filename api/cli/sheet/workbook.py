"""Reads the sheets of an .xlsx or .ods workbook, within limits of size, memory and time."""

import io
import json
import subprocess
import sys
import zipfile
import zlib
from collections.abc import Generator
from contextlib import suppress
from pathlib import Path

from api.cli.sheet.lines import Line, with_content
from fingerprint.errors import InvalidArgumentError, LimitError

LARGEST_UNPACKED_BYTES = 500_000_000
MOST_MEMORY_BYTES = 2_000_000_000

_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MOST_CPU_S = 120
_READER = Path(__file__).with_name("workbook_reader.py")
_ADVICE = "Save the sheet as CSV UTF-8."


def is_workbook(content: bytes) -> bool:
    return content.startswith(_STARTS)


def read_sheets(content: bytes) -> Generator[list[Line], None, None]:
    """The rows of each sheet in turn, the hidden sheets last.

    A few bytes can ask for billions of cells, and calamine then aborts its whole process. So it
    gets one of its own.
    """
    _check_unpacked_size(content)
    limits = map(str, (MOST_MEMORY_BYTES, _MOST_CPU_S))
    pipe = subprocess.PIPE
    with subprocess.Popen(
        [sys.executable, "-P", _READER, *limits], stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL
    ) as reader:
        assert reader.stdin and reader.stdout
        try:
            with suppress(BrokenPipeError), reader.stdin:
                reader.stdin.write(content)
            while (line := reader.stdout.readline(LARGEST_UNPACKED_BYTES)).endswith(b"\n"):
                answer = json.loads(line)
                if isinstance(answer, str):
                    raise InvalidArgumentError(f"The workbook cannot be read: {answer}. {_ADVICE}")
                yield list(with_content(answer))
            if line or reader.wait():
                raise LimitError(
                    f"The workbook needs more than {MOST_MEMORY_BYTES:,} bytes of memory or "
                    f"{_MOST_CPU_S} seconds. Look for a stray cell far below or beside the table."
                )
        finally:
            reader.kill()


def _check_unpacked_size(content: bytes) -> None:
    """An archive may understate its sizes, so those that pass are also measured."""
    if not content.startswith(b"PK"):
        return
    refusal = LimitError(f"A workbook can unpack to at most {LARGEST_UNPACKED_BYTES:,} bytes.")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(part.file_size for part in archive.infolist()) > LARGEST_UNPACKED_BYTES:
                raise refusal
            size = 0
            for part in archive.infolist():
                if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise zipfile.BadZipFile("it is packed in an unknown way")
                part.file_size = sys.maxsize
                with archive.open(part) as stream:
                    while data := stream.read(1 << 20):
                        if (size := size + len(data)) > LARGEST_UNPACKED_BYTES:
                            raise refusal
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        raise InvalidArgumentError(f"The workbook is damaged: {error}. {_ADVICE}") from error
