"""What a track's name and metadata may hold, and how they are edited and searched."""

import json
import math
import os
import unicodedata
from collections.abc import Iterator
from typing import Any

from fingerprint.errors import InvalidArgumentError, LimitError

LONGEST_NAME = 1024
MOST_METADATA_BYTES = 64 * 1024
DEEPEST_METADATA = 16


def check_name(name: object) -> str:
    """Returns `name` if it can name a track."""
    if not isinstance(name, str) or not name.strip():
        raise InvalidArgumentError("A track's name must be text that is not blank.")
    if len(name) > LONGEST_NAME:
        raise LimitError(f"The name has {len(name):,} characters; the limit is {LONGEST_NAME:,}.")
    if "\0" in name:
        raise InvalidArgumentError("The name holds a NUL character.")
    _encode(name, "name")
    return name


def check_metadata(metadata: object) -> dict[str, Any]:
    """Returns a copy of `metadata` if it is a JSON object within the limits."""
    if not isinstance(metadata, dict):
        raise InvalidArgumentError("Metadata must be a JSON object.")
    too_large = LimitError(f"Metadata may take at most {MOST_METADATA_BYTES:,} bytes as JSON.")
    for count, value in enumerate(_leaves(metadata)):
        if count > MOST_METADATA_BYTES:
            raise too_large
        if not isinstance(value, str | int | float | None):
            raise InvalidArgumentError(f"Metadata cannot hold a {type(value).__name__}.")
        if isinstance(value, float) and not math.isfinite(value):
            raise InvalidArgumentError(f"Metadata cannot hold the number {value}.")
    try:
        text = json.dumps(metadata, ensure_ascii=False, separators=(",", ":"))
    except ValueError as error:
        raise InvalidArgumentError(f"The metadata is not valid JSON: {error}") from None
    if len(_encode(text, "metadata")) > MOST_METADATA_BYTES:
        raise too_large
    return json.loads(text)


def merge_patch(target: Any, patch: Any) -> Any:
    """Applies a JSON merge patch (RFC 7396): objects merge, null deletes, the rest replaces."""
    if not isinstance(patch, dict):
        return patch
    merged = dict(target) if isinstance(target, dict) else {}
    for key, value in patch.items():
        if value is None:
            merged.pop(key, None)
        else:
            merged[key] = merge_patch(merged.get(key), value)
    return merged


def name_of_file(path: str | bytes | os.PathLike[Any]) -> str:
    """A path's base name as text. A name that is not UTF-8 is read as Latin-1."""
    raw = os.fsencode(path).rpartition(b"/")[2]
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def fold(text: str) -> bytes:
    """Text as search compares it: without case or accents."""
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text)
        text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return text.casefold().encode(errors="replace")


def search_text(name: str, metadata: dict[str, Any]) -> bytes:
    """A track's name and values, folded. Each ends a line, so no word runs into the next."""
    values = (each for each in _leaves(metadata) if not isinstance(each, bool | None))
    return fold("".join(f"{value}\n" for value in (name, *values)))


def _leaves(value: Any, depth: int = 1) -> Iterator[Any]:
    """Every value that is not an object or a list. An empty one of those counts as null."""
    if not isinstance(value, dict | list | tuple):
        yield value
        return
    if depth > DEEPEST_METADATA:
        raise LimitError(f"Metadata may be nested at most {DEEPEST_METADATA} levels deep.")
    if isinstance(value, dict):
        if not all(isinstance(key, str) for key in value):
            raise InvalidArgumentError("The keys of metadata must be text.")
        value = value.values()
    for child in value or [None]:
        yield from _leaves(child, depth + 1)


def _encode(text: str, what: str) -> bytes:
    try:
        return text.encode()
    except UnicodeEncodeError:
        raise InvalidArgumentError(f"The {what} is not valid Unicode.") from None
