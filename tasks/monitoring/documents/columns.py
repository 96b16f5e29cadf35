"""Reads the columns that a recipient asks for, as in `isrc:ISRC,label:Marketing Label,=A:Code`."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from fingerprint.errors import InvalidArgumentError, LimitError
from fingerprint.search.formats.cells import as_text
from tasks.monitoring.history.arguments import is_storable
from tasks.monitoring.history.groupings import METADATA

MOST_COLUMNS = 200
LONGEST_COLUMNS = 10_000

Getter = Callable[[Any], Any]
"""Gives a record's cell: None, text, a number, a date, a time of day, a length or a `Link`."""

# A backslash makes the next character plain text, so that a heading can hold a comma.
_COLUMN = re.compile(r"((?:\\.|[^\\,:])*)(?::((?:\\.|[^\\,])*))?(,|\Z)", re.DOTALL)
_ESCAPE = re.compile(r"\\(.)", re.DOTALL)
# A spreadsheet keeps 15 digits of a number, so a longer one, such as a barcode, stays text.
_LARGEST_NUMBER = 10**11


class Link(str):
    """An address that quadprint made, which a workbook may turn into a link."""


@dataclass(frozen=True)
class Column:
    """`source` is a field, a metadata key, or `=` and a text that is the same in every row."""

    source: str
    heading: str

    def getter(self, fields: Mapping[str, Getter], metadata_of: Getter) -> Getter:
        if self.source.startswith("="):
            text = self.source[1:] or None
            return lambda record: text
        if self.source in fields:
            return fields[self.source]
        key = self.source.removeprefix(METADATA)
        return lambda record: _cell(metadata_of(record).get(key))


def parse_columns(text: str) -> list[Column]:
    if not isinstance(text, str) or not is_storable(text):
        raise InvalidArgumentError("columns must be text, as in isrc:ISRC,title:Title.")
    if len(text) > LONGEST_COLUMNS:
        raise LimitError(f"columns may have {LONGEST_COLUMNS:,} characters.")
    columns: list[Column] = []
    at, has_more = 0, True
    while has_more:
        found = _COLUMN.match(text, at)
        if not found or not (source := _plain(found[1])) or source == METADATA:
            raise InvalidArgumentError(
                f"Column {len(columns) + 1} must be a field or a metadata key, which a colon and "
                "a heading may follow, as in isrc:ISRC."
            )
        default = source.removeprefix("=").removeprefix(METADATA)
        columns.append(Column(source, default if found[2] is None else _plain(found[2])))
        at, has_more = found.end(), bool(found[3])
    if len(columns) > MOST_COLUMNS:
        raise LimitError(f"A document may have {MOST_COLUMNS} columns.")
    return columns


def _plain(text: str) -> str:
    return _ESCAPE.sub(r"\1", text.strip())


def _cell(value: Any) -> Any:
    is_number = type(value) in (int, float) and abs(value) < _LARGEST_NUMBER
    return value if value is None or is_number else as_text(value)
