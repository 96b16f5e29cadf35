"""Decides which row of a sheet is about which file."""

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from api.cli.sheet.rows import Row

_Parts = tuple[str, ...]
_ABSOLUTE = re.compile(r"[/\\~]|[A-Za-z]:[/\\]")


class FileIndex:
    """Finds files by the end of their paths, whatever the case, the slashes or the suffix."""

    def __init__(self, files: Sequence[str]) -> None:
        self._whole: dict[_Parts, list[str]] = defaultdict(list)
        self._suffixless: dict[_Parts, list[str]] = defaultdict(list)
        for file in dict.fromkeys(files):
            parts = _parts(_absolute(file).casefold())
            stem = parts[-1].rpartition(".")[0] if parts else ""
            for start in range(len(parts)):
                self._whole[parts[start:]].append(file)
                self._suffixless[(*parts[start:-1], stem)].append(file)

    def knows(self, cell: str) -> bool:
        """Whether a cell ends in the name of one of the files."""
        name = _parts(cell.casefold())[-1:]
        return name in self._whole or name in self._suffixless

    def find(self, cell: str) -> tuple[list[str], float]:
        """The files that a cell can mean, and a figure for how closely it names them."""
        parts = _parts(cell.casefold())
        # An absolute path may come from another machine, where only its end was the same.
        for start in range(len(parts) if _ABSOLUTE.match(cell) else 1):
            end = parts[start:]
            if files := self._whole.get(end):
                typed = _parts(cell)[start:]
                same_case = [
                    file for file in files if _parts(_absolute(file))[-len(end) :] == typed
                ]
                return same_case or files, len(end) + 0.25 * bool(same_case)
        return self._suffixless.get(parts, []), len(parts) - 0.5


def pair(rows: Sequence["Row"], index: FileIndex) -> tuple[dict[str, "Row"], list[str]]:
    """Each file's row, and a warning for each row that is not used. Doubt never picks a row."""
    claims: dict[str, list[tuple[float, Row]]] = defaultdict(list)
    unused: dict[int, str] = {}
    for row in rows:
        files, closeness = index.find(row.file)
        if len(files) == 1:
            claims[files[0]].append((closeness, row))
        elif files:
            unused[row.line] = (
                f'"{row.file}" could be {files[0]} or {files[1]}. Write more of its path.'
            )
        else:
            unused[row.line] = f'"{row.file}" matches no file.' if row.file else "names no file."
    paired = {}
    for file, claimed in claims.items():
        closest = max(closeness for closeness, _ in claimed)
        first, *others = (row for closeness, row in claimed if closeness == closest)
        for closeness, row in claimed:
            if closeness < closest:
                unused[row.line] = f'"{row.file}" is not used: line {first.line} names {file}.'
        differing = [r for r in others if (r.name, r.metadata) != (first.name, first.metadata)]
        for row in differing:
            unused[row.line] = f"disagrees with line {first.line} about {file}. Neither is used."
        if not differing:
            paired[file] = first
    return paired, [f"Line {line}: {reason}" for line, reason in sorted(unused.items())]


def _absolute(file: str) -> str:
    # Links are not resolved: the sheet knows a file by the name that the user sees.
    return os.path.abspath(file)  # noqa: PTH100


def _parts(path: str) -> _Parts:
    parts = re.split(r"[/\\]", unicodedata.normalize("NFC", path))
    return tuple(part.strip() for part in parts if part.strip() not in ("", ".", ".."))
