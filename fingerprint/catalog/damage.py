"""How trouble with a catalog's files is reported."""

from collections.abc import Iterator
from contextlib import contextmanager

from fingerprint.catalog.location import Location
from fingerprint.errors import CatalogError


class FileError(CatalogError):
    """Trouble with one file or folder. `name` is its base name."""

    def __init__(self, message: str, where: Location = "") -> None:
        super().__init__(message)
        self.name = str(where).rpartition("/")[2]


def damaged(where: Location, how: str) -> FileError:
    return FileError(f"{where} is damaged: {how}.", where)


@contextmanager
def explaining(verb: str, where: Location) -> Iterator[None]:
    """Turns a failure of the file system into an error that says what was being done."""
    try:
        yield
    except OSError as error:
        raise FileError(f"Cannot {verb} {where}: {error.strerror or error}.", where) from error
