"""Writes tables as CSV or as a workbook, one row at a time. No text in either is a formula."""

import csv
import io
import re
import tempfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, time, timedelta
from functools import lru_cache
from typing import Any, BinaryIO

from fingerprint.search.formats import csv_cell
from tasks.monitoring.documents.columns import Link

MEDIA_TYPES = {
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
SHEET_ROWS = 1_048_575
"""The rows that a sheet holds under its headings."""

_SHEET_LINKS = 65_530
_NUMBER_FORMATS = {date: "yyyy-mm-dd", time: "hh:mm:ss", timedelta: "[h]:mm:ss"}
# Columns are as wide as their first rows, in characters.
_MEASURED_ROWS, _WIDEST = 100, 50
_HALF_CHARACTERS = re.compile("[\ud800-\udfff]")


@dataclass(frozen=True)
class Table:
    name: str
    headings: Sequence[str]
    rows: Iterable[Sequence[Any]]


def write_csv(table: Table, file: BinaryIO) -> int:
    """Returns the number of rows, as `write_workbook` does."""
    # Most text is that of a track or a station, which comes again and again.
    forms: dict[type, Callable[[Any], str]] = {str: lru_cache(4096)(csv_cell), timedelta: _clock}
    text = io.TextIOWrapper(file, "utf-8", newline="")
    try:
        writer, count = csv.writer(text, lineterminator="\n"), 0
        writer.writerow(map(csv_cell, table.headings))
        for row in table.rows:
            writer.writerow([forms[type(e)](e) if type(e) in forms else e for e in row])
            count += 1
        return count
    finally:
        text.detach()


def write_workbook(tables: Sequence[Table], file: BinaryIO) -> int:
    """Gives each table a sheet, and returns the number of rows of the first."""
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    with tempfile.TemporaryDirectory() as folder:
        options = {"constant_memory": True, "tmpdir": folder, "use_zip64": True}
        try:
            with Workbook(file, options) as book:
                counts = [_Sheet(book, each.name).fill(each) for each in tables]
        except FileCreateError as error:
            raise error.args[0] from None
    return counts[0]


class _Sheet:
    def __init__(self, book: Any, name: str) -> None:
        self._sheet, self._links = book.add_worksheet(name), 0
        self._plain, self._bold = book.add_format(), book.add_format({"bold": True})
        self._formats = {
            kind: book.add_format({"num_format": form}) for kind, form in _NUMBER_FORMATS.items()
        }

    def fill(self, table: Table) -> int:
        self._sheet.freeze_panes(1, 0)
        widths, count = [len(each) for each in table.headings], 0
        for column, heading in enumerate(table.headings):
            self._write_text(0, column, heading, self._bold)
        for count, row in enumerate(table.rows, 1):
            for column, cell in enumerate(row):
                if cell is not None:
                    self._write(count, column, cell)
                    if count <= _MEASURED_ROWS:
                        widths[column] = max(widths[column], len(str(cell)))
        for column, width in enumerate(widths):
            self._sheet.set_column(column, column, min(width, _WIDEST) + 2)
        return count

    def _write(self, row: int, column: int, cell: Any) -> None:
        kind = type(cell)
        if kind is Link and self._links < _SHEET_LINKS:
            self._links += 1
            self._sheet.write_url(row, column, str(cell))
        elif isinstance(cell, str):
            self._write_text(row, column, cell)
        elif kind in self._formats:
            self._sheet.write_datetime(row, column, cell, self._formats[kind])
        else:
            self._sheet.write_number(row, column, cell)

    def _write_text(self, row: int, column: int, text: str, style: Any = None) -> None:
        text = text if text.isascii() else _HALF_CHARACTERS.sub("\ufffd", text)
        # XlsxWriter takes text that starts like this for its own markup, and would not escape it.
        if text.startswith("<r>"):
            self._sheet.write_rich_string(row, column, "<", self._plain, text[1:32_767])
        else:
            self._sheet.write_string(row, column, text, style)


def _clock(length: timedelta) -> str:
    minutes, seconds = divmod(round(length.total_seconds()), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
