"""Checks on what users pass to the history."""

from fingerprint.errors import InvalidArgumentError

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
