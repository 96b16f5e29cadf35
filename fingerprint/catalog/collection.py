"""What a collection may be called. A collection exists for as long as a track names it."""

import unicodedata
from collections.abc import Sequence

from fingerprint.errors import InvalidArgumentError, LimitError

DEFAULT_COLLECTION = "default"
LONGEST_COLLECTION = 100
MOST_CHOSEN = 1000

Collections = str | Sequence[str] | None
"""A filter: one collection, any of several, or None for all of them."""


def check_collection(name: object) -> str:
    """Returns the name as it is stored: without outer spaces, and with its accents composed."""
    if not isinstance(name, str) or not name.strip():
        raise InvalidArgumentError("A collection's name must be text that is not blank.")
    name = unicodedata.normalize("NFC", name.strip())
    if len(name) > LONGEST_COLLECTION:
        raise LimitError(f"A collection's name may have at most {LONGEST_COLLECTION} characters.")
    if any(unicodedata.category(letter) in ("Cc", "Cs") for letter in name):
        raise InvalidArgumentError("A collection's name cannot hold a control character.")
    return name


def check_collections(given: object) -> tuple[str, ...]:
    """Returns a filter's names, sorted. An empty result means every collection."""
    if given is None:
        return ()
    names = given if isinstance(given, list | tuple | set | frozenset) else [given]
    if len(names) > MOST_CHOSEN:
        raise LimitError(f"At most {MOST_CHOSEN:,} collections can be named at once.")
    return tuple(sorted(set(map(check_collection, names))))
