"""Cuts a sheet's text into rows of cells.

Python's `csv` drops the quotes of a cell such as `"Tiny" Example`, and cannot say that it did.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from fingerprint.errors import InvalidArgumentError

SEPARATORS = ",;\t|"

_INVISIBLE = "\ufeff\u200b\u200e\u200f\x1a\0"


class Line(NamedTuple):
    number: int
    cells: list[str]


def with_content(rows: Iterable[tuple[int, list[str]]]) -> Iterator[Line]:
    for number, cells in rows:
        if any(cleaned := [_clean(cell) for cell in cells]):
            yield Line(number, cleaned)


def split_lines(text: str, separator: str, *, strict: bool = False) -> Iterator[Line]:
    """The rows that have content. Unless `strict`, a row that cannot be read ends them."""
    try:
        yield from with_content(_rows(text, separator))
    except InvalidArgumentError:
        if strict:
            raise


def _rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    pattern = _cell_pattern(separator)
    at, number = 0, 1
    while at < len(text):
        cells, end, breaks = [], separator, 1
        while end == separator:
            cell = pattern.match(text, at)
            if cell is None:
                raise InvalidArgumentError(
                    f"Line {number} cannot be read: a quote is never closed."
                )
            quoted, typed, end = cell.groups()
            if quoted is not None:
                typed = re.sub(r"\r\n?", "\n", quoted).replace('""', '"')
                breaks += typed.count("\n")
            cells.append(typed)
            at = cell.end()
        yield number, cells
        number += breaks


def _cell_pattern(separator: str) -> re.Pattern[str]:
    """Quotes wrap a cell only if they reach its end. Any others were typed, and stay."""
    mark = re.escape(separator)
    quoted = r' *"((?:[^"]++|"")*+)" *'
    # Between tabs nothing needs quotes, so there even a lone one is text.
    opening = "" if separator == "\t" else r' *+(?:"[^"\r\n]*+"|(?!"))'
    return re.compile(rf"(?:{quoted}|({opening}[^{mark}\r\n]*+))({mark}|\r\n?|\n|\Z)")


def _clean(cell: str) -> str:
    cell = unicodedata.normalize("NFC", cell).strip().strip(_INVISIBLE).strip()
    # How exporters stop a spreadsheet from turning 007 into 7.
    guarded = re.fullmatch(r'="([^"]*)"', cell)
    return guarded[1] if guarded else cell
