"""Checks on what users pass to the history."""

import re

from fingerprint.catalog.metadata import LONGEST_NAME
from fingerprint.errors import InvalidArgumentError, LimitError

LARGEST_ID = 2**63 - 1
LARGEST_PAGE = 1000


def is_id(value: object) -> bool:
    return type(value) is int and 0 < value <= LARGEST_ID


def check_id(name: str, value: int | None) -> None:
    if value is not None and not is_id(value):
        raise InvalidArgumentError(f"{name} must be a whole number from 1 up, not {value!r}.")


def check_limit(limit: int) -> None:
    if not is_id(limit) or limit > LARGEST_PAGE:
        raise InvalidArgumentError(f"limit must be from 1 to {LARGEST_PAGE:,}, not {limit!r}.")


def is_storable(text: str) -> bool:
    """PostgreSQL's text cannot hold a NUL, and UTF-8 cannot encode a lone surrogate."""
    return not re.search("[\0\ud800-\udfff]", text)


def check_text(what: str, text: object) -> str:
    if not isinstance(text, str) or not text.strip():
        raise InvalidArgumentError(f"{what} must be text that is not blank.")
    if len(text) > LONGEST_NAME:
        raise LimitError(f"{what} has {len(text):,} characters; the limit is {LONGEST_NAME:,}.")
    if not is_storable(text):
        raise InvalidArgumentError(f"{what} holds a NUL or half of a Unicode character.")
    return text
