"""How trouble with a catalog's files is reported."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fingerprint.errors import CatalogError


def damaged(path: Path, how: str) -> CatalogError:
    return CatalogError(f"{path} is damaged: {how}.")


@contextmanager
def explaining(verb: str, path: Path) -> Iterator[None]:
    """Turns a failure of the file system into an error that says what was being done."""
    try:
        yield
    except OSError as error:
        raise CatalogError(f"Cannot {verb} {path}: {error.strerror or error}.") from error
