"""Finds the files that a sheet's cell can mean."""

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence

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


def _absolute(file: str) -> str:
    # Links are not resolved: the sheet knows a file by the name that the user sees.
    return os.path.abspath(file)  # noqa: PTH100


def _parts(path: str) -> _Parts:
    parts = re.split(r"[/\\]", unicodedata.normalize("NFC", path))
    return tuple(part.strip() for part in parts if part.strip() not in ("", ".", ".."))
