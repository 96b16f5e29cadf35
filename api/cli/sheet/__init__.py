"""Reads `add --metadata` sheets as people save them: bytes to text, text to rows, rows to files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from api.cli.sheet.encoding import decode_sheet
from api.cli.sheet.pairing import FileIndex, pair
from api.cli.sheet.rows import Row, read_rows
from fingerprint.errors import InvalidArgumentError, LimitError

LARGEST_SHEET_BYTES = 256_000_000


@dataclass(frozen=True)
class Sheet:
    """The row of each file that has one, and what the user should hear about the rest."""

    rows: dict[str, Row]
    warnings: list[str]


def read_sheet(path: Path, files: Sequence[str], encoding: str | None = None) -> Sheet:
    with path.open("rb") as stream:
        content = stream.read(LARGEST_SHEET_BYTES + 1)
    if len(content) > LARGEST_SHEET_BYTES:
        raise LimitError(f"{path}: A sheet can have at most {LARGEST_SHEET_BYTES:,} bytes.")
    index = FileIndex(files)
    try:
        text, encoding_warnings = decode_sheet(content, encoding, index)
        rows, row_warnings = read_rows(text, index)
    except InvalidArgumentError as error:
        raise InvalidArgumentError(f"{path}: {error}") from error
    paired, pairing_warnings = pair(rows, index)
    warnings = [*encoding_warnings, *row_warnings, *pairing_warnings]
    return Sheet(paired, [f"{path}: {warning}" for warning in warnings])
