"""Reads the rows below a sheet's header."""

from collections.abc import Iterable
from dataclasses import dataclass

from api.cli.sheet.header import Header, key_of
from api.cli.sheet.lines import Line
from fingerprint.catalog.collection import check_collection
from fingerprint.errors import InvalidArgumentError, LimitError

# What labels and distributors call the four tags, the likeliest first.
_OTHER_HEADINGS = {
    "title": ("track_title", "song_title", "recording_title", "track_name", "song_name", "song"),
    "artist": (
        *("artist_name", "track_artist", "main_artist", "primary_artist", "recording_artist"),
        *("display_artist", "artists", "artist(s)", "artist_name(s)", "performer"),
    ),
    "album": ("album_title", "album_name", "release_title", "release_name"),
    "isrc": ("isrc_code", "track_isrc", "isrc_number", "isrc_no", "isrc_no."),
}


@dataclass(frozen=True)
class Row:
    """What a sheet says about one file. Values stay text, so 007 keeps its zeros."""

    line: int
    file: str
    name: str | None
    metadata: dict[str, str]
    collection: str | None = None


def read_rows(header: Header, lines: Iterable[Line]) -> tuple[list[Row], list[str]]:
    """The rows, and warnings about what was left out."""
    keys = [key_of(cell) for cell in header.line.cells]
    seen: set[str] = set()
    for key in filter(None, keys):
        if key in seen:
            raise InvalidArgumentError(
                f'Line {header.line.number} has two columns headed "{key}". Rename one.'
            )
        seen.add(key)
    file_key, stand_ins = keys[header.file_column], _stand_ins(keys)
    rows = []
    warnings: list[str] = []
    for number, cells in lines:
        if number <= header.line.number or cells == header.line.cells:
            continue
        if any(cells[len(keys) :]):
            raise InvalidArgumentError(
                f"Line {number} has more cells than the header. "
                f"Put quotes around a value that contains {header.reading!r}."
            )
        values = {key: cell for key, cell in zip(keys, cells, strict=False) if key and cell}
        if any(cell and not key for key, cell in zip(keys, cells, strict=False)) and not warnings:
            warnings.append(f"Line {number}: values in columns without a heading are left out.")
        file = values.pop(file_key, "")
        values |= {tag: values[key] for tag, key in stand_ins.items() if key in values}
        name, collection = values.pop("name", None), values.pop("collection", None)
        rows.append(Row(number, file, name, values, collection and _collection(collection, number)))
    return rows, warnings


def _collection(cell: str, line: int) -> str:
    try:
        return check_collection(cell)
    except (InvalidArgumentError, LimitError) as error:
        raise InvalidArgumentError(f"Line {line}: {error}") from None


def _stand_ins(keys: list[str]) -> dict[str, str]:
    """For each tag that has no column of its name, the column that means it."""
    by_letters = {key.replace("_", ""): key for key in keys}
    return {
        tag: by_letters[letters]
        for tag, headings in _OTHER_HEADINGS.items()
        for heading in reversed(headings)
        if tag not in keys and (letters := heading.replace("_", "")) in by_letters
    }
