"""The segments that an HLS playlist or a DASH manifest lists, and how one is fetched."""

from base64 import b64decode
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import unquote_to_bytes

import httpx
from cryptography.hazmat.primitives import padding
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from fingerprint.errors import AudioError, LimitError
from tasks.monitoring.audio.frames import Frame
from tasks.monitoring.net.client import Client, linked_url, read_all
from tasks.monitoring.sources.body import Body
from tasks.monitoring.sources.demuxing import frames_of

MOST_SEGMENT_BYTES = 64 << 20
LONGEST_SEGMENT_S = 60.0
ENOUGH_BITS_PER_S = 64_000

DRM = (
    "The stream is protected by DRM, so it cannot be monitored. Ask the station for an address "
    "without DRM."
)

_CHUNK_BYTES = 1 << 16


class Key(NamedTuple):
    """For AES-128 in CBC mode."""

    link: str
    iv: bytes


class Resource(NamedTuple):
    """A file, or the bytes `part` of it. `link` may be relative to the listing's address."""

    link: str
    part: range | None = None
    key: Key | None = None


@dataclass(frozen=True)
class Segment:
    """`start` and `end` place it in its period, in sequence numbers or in a timeline's ticks.

    HLS has one period. `header` must be put before the `media` to decode it. `is_gap` says that
    the station has no audio for this time, and `is_restart` that its encoder has started anew,
    perhaps after a pause.
    """

    start: int
    end: int
    seconds: float
    media: Resource
    header: Resource | None = None
    period_s: float = 0.0
    is_gap: bool = False
    is_restart: bool = False

    def __post_init__(self) -> None:
        if not 0 <= self.seconds <= LONGEST_SEGMENT_S:
            raise LimitError(
                f"The stream's segments are longer than the limit of {LONGEST_SEGMENT_S:g} "
                "seconds. Ask the station for another address."
            )

    def is_after(self, other: "Segment | None") -> bool:
        """Judged by its middle, because a timeline may round its ends anew in each version."""
        middle = self.start + self.end
        return other is None or (self.period_s, middle) > (other.period_s, 2 * other.end)


@dataclass(frozen=True)
class Listing:
    """One version of a playlist or manifest. `target_s` is the usual length of a segment."""

    url: httpx.URL
    segments: list[Segment]
    target_s: float
    has_ended: bool


def cost_of(bits_per_s: float) -> tuple[bool, float]:
    """Sorts a stream's versions: the cheapest that is good enough first, then the best others."""
    is_poor = bits_per_s < ENOUGH_BITS_PER_S
    return is_poor, -bits_per_s if is_poor else bits_per_s


class SegmentReader:
    """Keeps the latest headers and keys, which many segments share."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._shared = lru_cache(4)(self._fetch)

    def frames(self, listing: Listing, segment: Segment) -> list[Frame]:
        where = listing.url, self._client.stall_s + listing.target_s
        try:
            data = self._shared(segment.header, *where) if segment.header else b""
            data += self._fetch(segment.media, *where)
            chunks = (data[at : at + _CHUNK_BYTES] for at in range(0, len(data), _CHUNK_BYTES))
            return list(frames_of(Body(chunks, self._client.stall_s)))
        except AudioError:
            self._shared.cache_clear()  # the station may have replaced one under the same name
            raise

    def _fetch(self, resource: Resource, base: httpx.URL, within_s: float) -> bytes:
        link, part, key = resource
        if link.startswith("data:"):
            return _inline_data(link)
        with self._client.get(linked_url(link, base), within_s=within_s, part=part) as answer:
            data = read_all(answer.chunks, MOST_SEGMENT_BYTES, "A segment of a stream")
        if part and answer.status != httpx.codes.PARTIAL_CONTENT:
            data = data[part.start : part.stop]
        if key:
            return _decrypted(data, self._shared(Resource(key.link), base, within_s), key.iv)
        return data


def _inline_data(link: str) -> bytes:
    kind, _, text = link.partition(",")
    try:
        return b64decode(unquote_to_bytes(text)) if "base64" in kind else unquote_to_bytes(text)
    except ValueError:
        return b""


def _decrypted(data: bytes, key: bytes, iv: bytes) -> bytes:
    try:
        cipher = Cipher(algorithms.AES128(key), modes.CBC(iv)).decryptor()
        unpadder = padding.PKCS7(128).unpadder()
        return unpadder.update(cipher.update(data) + cipher.finalize()) + unpadder.finalize()
    except ValueError:
        raise AudioError(
            "The stream is encrypted, and the key that its playlist names does not open it. The "
            "key may need a login. Ask the station for an address that plays without one."
        ) from None
