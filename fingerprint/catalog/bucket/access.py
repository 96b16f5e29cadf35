"""The objects under one prefix of an S3 bucket, with time limits and errors that name the cause."""

import os
import random
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any, BinaryIO

from fingerprint.catalog.bucket.relay import relay
from fingerprint.catalog.damage import FileError
from fingerprint.catalog.files import Listed
from fingerprint.catalog.location import location_of
from fingerprint.errors import BucketUnavailableError, CatalogError, InvalidArgumentError

# The object on which conditional writes are tried.
PROBE = "probe"

_BLOCK_BYTES = 8 << 20
# For how long after its first failure a request is tried again, and the pauses between tries.
_PATIENCE_S, _FIRST_PAUSE_S, _LONGEST_PAUSE_S = 8.0, 0.25, 2.0


@dataclass(frozen=True)
class Stored:
    """A small object. `note` is ASCII text of up to 1 kB that was written along with it."""

    data: bytes
    etag: str
    note: str = ""


class Bucket:
    """Implements `Files`, with the AWS_* variables as settings. Threads and forks may share it.

    A request to a busy or silent store is repeated for some seconds. After
    `BucketUnavailableError`, a write may have happened.
    """

    def __init__(self, url: str) -> None:
        location = location_of(url)
        if not isinstance(location, str):
            raise InvalidArgumentError(f"A bucket is named as s3://bucket/prefix, not {url!r}.")
        if not find_spec("obstore"):
            raise CatalogError(f"{location} needs the extra s3: pip install 'quadprint[s3]'.")
        self.url = location
        self._name, _, self._prefix = f"{location}/".removeprefix("s3://").partition("/")
        self._relay = relay()

    def url_of(self, key: str) -> str:
        return f"{self.url}/{key}".rstrip("/")

    def get(self, key: str, known: Stored | None = None) -> Stored | None:
        """The object as it is now, or None. If that is still `known`, it is not sent again."""
        unless = known.etag if known else None
        found = self._ask("read", "get", key, unless, missing=None, unchanged=known)
        return Stored(*found) if isinstance(found, tuple) else found

    def read(self, key: str, start: int, stop: int) -> bytes:
        """Some bytes of an object. They must arrive within the time limit, so ask for megabytes."""
        return self._ask("read", "read", key, start, stop)

    def size(self, key: str) -> int | None:
        return self._ask("read", "size", key, missing=None)

    def load(self, key: str) -> bytes | None:
        return stored.data if (stored := self.get(key)) else None

    def download(self, key: str, file: BinaryIO, tick: Callable[[], None] = lambda: None) -> bool:
        """Copies an object of any size, with a `tick` for each block. False if it is missing."""
        size = self.size(key)
        for start in range(0, size or 0, _BLOCK_BYTES):
            tick()
            file.write(self.read(key, start, min(start + _BLOCK_BYTES, size or 0)))
        return size is not None

    def put(self, key: str, data: bytes) -> None:
        self._ask("write", "upload", key, data)

    def upload(self, key: str, path: Path) -> None:
        """Stores a file of any size. Readers see all of it or none."""
        self._ask("write", "upload", key, path.absolute())

    def put_if(self, key: str, data: bytes, old: Stored | None, note: str = "") -> Stored | None:
        """Writes unless the object is no longer `old`, where None stands for no object.

        A refusal, which gives None, may be due to an earlier try whose answer was lost.
        """
        etag = self._ask("write", "put_if", key, data, old and old.etag, note, outdated=None)
        return None if etag is None else Stored(data, etag, note)

    def delete(self, keys: Sequence[str]) -> None:
        if keys:
            self._ask("delete from", "delete", "", list(keys), missing=None)

    def listing(self, folder: str = "", *, enough: int | None = None) -> dict[str, Listed]:
        """The objects below `folder`, by their keys. It may stop once it has `enough`."""
        found = self._ask("list", "listing", folder, enough)
        return {key.removeprefix(self._prefix): Listed(*facts) for key, *facts in found}

    def require_conditional_writes(self) -> None:
        """Refuses a store on which one writer could overwrite another's work."""
        data = os.urandom(8)
        created_twice = self.put_if(PROBE, data, None) and self.put_if(PROBE, data, None)
        if created_twice or self.put_if(PROBE, data, Stored(b"", f'"{data.hex() * 2}"')):
            raise CatalogError(
                f"The store of {self.url} ignores conditional writes (If-Match and If-None-Match), "
                "so writers would lose each other's changes. Use a store that has them."
            )

    def _ask(self, verb: str, request: str, key: str, *arguments: Any, **expected: Any) -> Any:
        """`expected` gives the values for those outcomes that are no error to the caller."""
        outcome, value = self._ask_patiently(self._name, request, self._prefix + key, *arguments)
        if outcome == "done":
            return value
        if outcome in expected:
            return expected[outcome]
        url = self.url_of(key)
        if outcome == "missing":
            what = "it is missing" if verb == "read" else f"there is no bucket {self._name}"
            raise FileError(f"Cannot {verb} {url}: {what}.", url)
        if outcome == "denied":
            raise CatalogError(f"Cannot {verb} {url}: {value}. Check the AWS_* keys and rights.")
        raise BucketUnavailableError(f"Cannot {verb} {url}: {value}.")

    def _ask_patiently(self, *request: Any) -> tuple[str, Any]:
        """The time for retries starts at the first failure, so a request that hung is retried."""
        outcome, value = self._relay.ask(*request)
        deadline, pause_s = time.monotonic() + _PATIENCE_S, _FIRST_PAUSE_S
        while outcome == "unavailable" and time.monotonic() < deadline:
            # The jitter keeps writers that were refused together from retrying together.
            time.sleep(pause_s * random.uniform(0.75, 1.25))
            pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)
            outcome, value = self._relay.ask(*request)
        return outcome, value
