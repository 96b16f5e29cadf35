"""Reads `add --metadata` sheets as people save them: bytes to text, text to rows, rows to files."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from api.cli.sheet.encoding import decode_sheet
from api.cli.sheet.header import find_header
from api.cli.sheet.index import FileIndex
from api.cli.sheet.lines import SEPARATORS, split_lines
from api.cli.sheet.pairing import pair
from api.cli.sheet.rows import Row, read_rows
from api.cli.sheet.workbook import is_workbook, read_sheets
from fingerprint.errors import InvalidArgumentError, LimitError

LARGEST_SHEET_BYTES = 256_000_000

_NO_HEADER = (
    'Found no header. It needs a column headed "file", and at least one more, such as "title".'
)


@dataclass(frozen=True)
class Sheet:
    """The row of each file that has one, and what the user should hear about the rest.

    A file may have one row for each collection. `rows` has its first, and `further_rows` the rest.
    """

    rows: dict[str, Row]
    warnings: list[str]
    further_rows: list[tuple[str, Row]]


def read_sheet(path: Path, files: Sequence[str], encoding: str | None = None) -> Sheet:
    with path.open("rb") as stream:
        content = stream.read(LARGEST_SHEET_BYTES + 1)
    if len(content) > LARGEST_SHEET_BYTES:
        raise LimitError(f"{path}: A sheet can have at most {LARGEST_SHEET_BYTES:,} bytes.")
    index = FileIndex(files)
    try:
        if is_workbook(content):
            rows, warnings = _read_workbook(content, index)
        else:
            rows, warnings = _read_text(content, encoding, index)
    except (InvalidArgumentError, LimitError) as error:
        raise type(error)(f"{path}: {error}") from error
    first: dict[str, Row] = {}
    further: list[tuple[str, Row]] = []
    by_collection: dict[str | None, list[Row]] = defaultdict(list)
    for row in rows:
        by_collection[row.collection].append(row)
    for own_rows in by_collection.values():
        paired, unused = pair(own_rows, index)
        warnings += unused
        further += [(file, row) for file, row in paired.items() if file in first]
        first = paired | first
    return Sheet(first, [f"{path}: {warning}" for warning in warnings], further)


def _read_text(
    content: bytes, encoding: str | None, index: FileIndex
) -> tuple[list[Row], list[str]]:
    text, encoding_warnings = decode_sheet(content, encoding, index)
    header = find_header({each: split_lines(text, each) for each in SEPARATORS}, index)
    if header is None:
        raise InvalidArgumentError(_NO_HEADER)
    rows, warnings = read_rows(header, split_lines(text, header.reading, strict=True))
    return rows, encoding_warnings + warnings


def _read_workbook(content: bytes, index: FileIndex) -> tuple[list[Row], list[str]]:
    with closing(read_sheets(content)) as sheets:
        for lines in sheets:
            if header := find_header({"cells": lines}, index):
                return read_rows(header, lines)
    raise InvalidArgumentError(_NO_HEADER)
