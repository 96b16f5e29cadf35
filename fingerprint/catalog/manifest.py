"""The one file that says what a catalog holds. Replacing it is the commit."""

import base64
import json
import zlib
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fingerprint.catalog.arrayfile import FORMAT, Seal
from fingerprint.catalog.damage import damaged
from fingerprint.catalog.location import Location
from fingerprint.errors import CatalogError


@dataclass(frozen=True)
class Entry:
    """A segment, and what has happened to its slots since it was written.

    `removed` marks tracks that are gone. `superseded` marks tracks whose fingerprints here still
    count, but whose name and metadata are now in another segment. Both come from `pack_slots`.
    """

    name: str
    size: int
    checksum: int
    removed: str = ""
    superseded: str = ""

    @property
    def seal(self) -> Seal:
        return Seal(self.size, self.checksum)


@dataclass(frozen=True)
class Manifest:
    """`engines` index new tracks by default. An engine's `parameters` are fixed at first use.

    `format` is raised only when a segment is written, so older releases can read until then.
    """

    engines: list[str]
    parameters: dict[str, dict[str, Any]] = field(default_factory=dict)
    segments: list[Entry] = field(default_factory=list)
    next_file_id: int = 1
    version: int = 0
    format: int = FORMAT

    def to_bytes(self) -> bytes:
        content = {"format": self.format} | vars(self) | {"segments": [*map(vars, self.segments)]}
        return json.dumps(content | {"checksum": _checksum(content)}, indent=1).encode() + b"\n"

    @classmethod
    def from_bytes(cls, data: bytes, path: Location) -> Self:
        try:
            content = json.loads(data)
            newer = content["format"] > FORMAT
        except (ValueError, TypeError, KeyError, RecursionError):
            raise damaged(path, "it is not a catalog's manifest") from None
        if newer:
            raise CatalogError(
                f"{path} has format {content['format']}, and this version of quadprint reads "
                f"formats up to {FORMAT}. Upgrade quadprint to open it."
            )
        if content.pop("checksum", None) != _checksum(content):
            raise damaged(path, "it fails its checksum")
        try:
            return cls(**content | {"segments": [Entry(**each) for each in content["segments"]]})
        except (TypeError, KeyError):
            raise damaged(path, f"its fields are not those of format {content['format']}") from None


def pack_slots(marked: NDArray[np.bool_]) -> str:
    """A set of slots as text of at most about a bit per slot, however many are marked."""
    if not marked.any():
        return ""
    return base64.b64encode(zlib.compress(np.packbits(marked).tobytes())).decode()


def unpack_slots(packed: str, slots: int) -> NDArray[np.bool_]:
    if not packed:
        return np.zeros(slots, np.bool_)
    bits = np.frombuffer(zlib.decompress(base64.b64decode(packed)), np.uint8)
    return np.unpackbits(bits, count=slots).view(np.bool_)


def _checksum(content: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(content, sort_keys=True, separators=(",", ":")).encode())
