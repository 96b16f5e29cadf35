"""Finds a sheet's separator, header and file column, and reads the rows below."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

from fingerprint.errors import InvalidArgumentError

if TYPE_CHECKING:
    from api.cli.sheet.pairing import FileIndex

_SEPARATORS = ",;\t|"
_FILE_HEADINGS = ("path", "filepath", "file", "filename", "audiofile", "sourcefile")
# The header is looked for among this many rows with content.
_TOP_ROWS = 100
_INVISIBLE = "\ufeff\u200b\u200e\u200f\x1a\0"


@dataclass(frozen=True)
class Row:
    """What a sheet says about one file. Values stay text, so 007 keeps its zeros."""

    line: int
    file: str
    name: str | None
    metadata: dict[str, str]


class _Line(NamedTuple):
    number: int
    cells: list[str]


class _Header(NamedTuple):
    line: _Line
    separator: str
    file_column: int


def read_rows(text: str, index: "FileIndex") -> tuple[list[Row], list[str]]:
    """The rows, and warnings about what was left out."""
    header = _find_header(text, index)
    keys = [_key(cell) for cell in header.line.cells]
    for column, key in enumerate(keys):
        if key and key in keys[:column]:
            raise InvalidArgumentError(
                f'Line {header.line.number} has two columns headed "{key}". Rename one.'
            )
    file_key = keys[header.file_column]
    rows = []
    warnings: list[str] = []
    for number, cells in _lines(text, header.separator, strict=True):
        if number <= header.line.number or cells == header.line.cells:
            continue
        if any(cells[len(keys) :]):
            raise InvalidArgumentError(
                f"Line {number} has more cells than the header. "
                f"Put quotes around a value that contains {header.separator!r}."
            )
        values = {key: cell for key, cell in zip(keys, cells, strict=False) if key and cell}
        if any(cell and not key for key, cell in zip(keys, cells, strict=False)) and not warnings:
            warnings.append(f"Line {number}: values in columns without a heading are left out.")
        file = values.pop(file_key, "")
        rows.append(Row(number, file, values.pop("name", None), values))
    return rows, warnings


def _find_header(text: str, index: "FileIndex") -> _Header:
    """The first row with a heading for files, or else the row above the first file's name."""
    tops = {each: list(islice(_lines(text, each), _TOP_ROWS)) for each in _SEPARATORS}
    for find in (_headed_by_name, _above_a_file):
        found = [
            _Header(place[0], separator, place[1])
            for separator, lines in tops.items()
            if (place := find(lines, index))
        ]
        if found:
            return max(found, key=lambda header: _width(header.line))
    raise InvalidArgumentError(
        'Found no header. It needs a column headed "file", and at least one more, such as "title".'
    )


def _headed_by_name(lines: list[_Line], index: "FileIndex") -> tuple[_Line, int] | None:
    found: list[tuple[_Line, int]] = []
    for line in lines:
        if any(map(index.knows, line.cells)) and found:
            break
        keys = [_key(cell).replace("_", "") for cell in line.cells]
        columns = [keys.index(heading) for heading in _FILE_HEADINGS if heading in keys]
        if columns and _width(line) > 1:
            # Of a folder in "Path" and a name in "Filename", the name is what finds the file.
            found.append((line, max(columns, key=lambda each: _known(lines, each, index))))
    # A note above the header, such as "File: export.csv", is narrower than the header.
    return max(found, key=lambda place: _width(place[0]), default=None)


def _above_a_file(lines: list[_Line], index: "FileIndex") -> tuple[_Line, int] | None:
    columns = range(max((len(line.cells) for line in lines), default=0))
    column = max(columns, key=lambda each: _known(lines, each, index), default=0)
    first = next((line for line in lines if _known([line], column, index)), None)
    if first is None:
        return None
    above = [
        line
        for line in lines[: lines.index(first)]
        if _width(line) >= max(2, _width(first)) and any(line.cells[column : column + 1])
    ]
    return (above[0], column) if above else None


def _known(lines: list[_Line], column: int, index: "FileIndex") -> int:
    """How well a column names files. A whole name counts for more than a title that equals one."""
    cells = [line.cells[column] for line in lines if column < len(line.cells)]
    return sum(1 + ("." in cell) for cell in cells if index.knows(cell))


def _width(line: _Line) -> int:
    return sum(map(bool, line.cells))


def _lines(text: str, separator: str, strict: bool = False) -> Iterator[_Line]:
    """The rows that have content. Unless `strict`, a row that cannot be read ends them."""
    # An unclosed quote would swallow the rest of the sheet, and with it this last row.
    end = "\uffff"
    source = io.StringIO(f"{text}\n{end}", newline=None)
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if cells == [end]:
                return
            if cells and cells[-1].endswith(end):
                raise csv.Error("a quote is never closed")
            if any(cleaned := [_clean(cell) for cell in cells]):
                yield _Line(number, cleaned)
            number = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InvalidArgumentError(f"Line {number} cannot be read: {error}.") from error


def _clean(cell: str) -> str:
    cell = unicodedata.normalize("NFC", cell).strip().strip(_INVISIBLE).strip()
    # How exporters stop a spreadsheet from turning 007 into 7.
    guarded = re.fullmatch(r'="([^"]*)"', cell)
    return guarded[1] if guarded else cell


def _key(heading: str) -> str:
    """Release Date becomes release_date."""
    return re.sub(r"[\s_-]+", "_", heading.lower().strip(" :*"))
