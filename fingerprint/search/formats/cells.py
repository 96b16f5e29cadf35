"""Keeps users' text as text in a line of a file or a cell of a spreadsheet."""

import csv
import io
import json
import re
from collections.abc import Iterable

from fingerprint.results import Match

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]+")
# Spreadsheets run a cell that starts like this. Some start a new cell at a semicolon.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[=+\-@])")


def tag(match: Match, key: str) -> str:
    return as_text(match.metadata.get(key))


def as_text(value: object) -> str:
    if value is None:
        return ""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def one_line(text: str) -> str:
    return _UNPRINTABLE.sub(" ", text)


def csv_cell(text: str) -> str:
    return _FORMULA.sub(r"\1'", one_line(text))


def csv_row(*cells: object) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(cells)
    return line.getvalue()


def id_list(file_ids: Iterable[int]) -> str:
    """With spaces, because a spreadsheet may read "1,200" as one number."""
    return " ".join(map(str, file_ids))
