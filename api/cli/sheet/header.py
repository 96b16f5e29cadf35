"""Finds a sheet's header and its file column."""

import re
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import NamedTuple

from api.cli.sheet.index import FileIndex
from api.cli.sheet.lines import Line

_FILE_HEADINGS = ("path", "filepath", "file", "filename", "audiofile", "sourcefile")
# The header is looked for among this many rows with content.
_TOP_ROWS = 100


class Header(NamedTuple):
    """`reading` is the key of the lines in which it was found."""

    line: Line
    reading: str
    file_column: int


def find_header(readings: Mapping[str, Iterable[Line]], index: FileIndex) -> Header | None:
    """The first row with a heading for files, or else the row above the first file's name.

    Of several readings of one sheet, as with each separator, the widest header wins.
    """
    tops = {key: list(islice(lines, _TOP_ROWS)) for key, lines in readings.items()}
    for find in (_headed_by_name, _above_a_file):
        found = [
            Header(place[0], key, place[1])
            for key, lines in tops.items()
            if (place := find(lines, index))
        ]
        if found:
            return max(found, key=lambda header: _width(header.line))
    return None


def key_of(heading: str) -> str:
    """Release Date becomes release_date."""
    return re.sub(r"[\s_-]+", "_", heading.lower().strip(" :*"))


def _headed_by_name(lines: list[Line], index: FileIndex) -> tuple[Line, int] | None:
    found: list[tuple[Line, int]] = []
    for line in lines:
        if any(map(index.knows, line.cells)) and found:
            break
        keys = [key_of(cell).replace("_", "") for cell in line.cells]
        columns = [keys.index(heading) for heading in _FILE_HEADINGS if heading in keys]
        if columns and _width(line) > 1:
            # Of a folder in "Path" and a name in "Filename", the name is what finds the file.
            found.append((line, max(columns, key=lambda each: _known(lines, each, index))))
    # A note above the header, such as "File: export.csv", is narrower than the header.
    return max(found, key=lambda place: _width(place[0]), default=None)


def _above_a_file(lines: list[Line], index: FileIndex) -> tuple[Line, int] | None:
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


def _known(lines: list[Line], column: int, index: FileIndex) -> int:
    """How well a column names files. A whole name counts for more than a title that equals one."""
    cells = [line.cells[column] for line in lines if column < len(line.cells)]
    return sum(1 + ("." in cell) for cell in cells if index.knows(cell))


def _width(line: Line) -> int:
    return sum(map(bool, line.cells))
