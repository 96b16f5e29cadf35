"""Opens the audio at an address for a scan on this machine: a file, or a live station."""

import io
import struct
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from typing import Any, BinaryIO, NamedTuple

from fingerprint.errors import QuadprintError
from tasks.monitoring.audio.decoding import to_stereo
from tasks.monitoring.net.addresses import parse_url
from tasks.monitoring.net.client import Client
from tasks.monitoring.net.download import download
from tasks.monitoring.sources.arrival import Arrival
from tasks.monitoring.sources.opening import arrivals_from
from tasks.monitoring.sources.playlists import is_playlist
from tasks.settings import Settings

_RATE, _UNKNOWN_SIZE = 16_000, 0xFFFF_FFFF
_ENDLESS_WAV = struct.pack(
    "<4sI8sIHHIIHH4sI",
    *(b"RIFF", _UNKNOWN_SIZE, b"WAVEfmt ", 16, 1, 2, _RATE, 4 * _RATE, 4, 16),
    *(b"data", _UNKNOWN_SIZE),
)


class Opened(NamedTuple):
    audio: BinaryIO
    is_live: bool


@contextmanager
def open_address(url: str, settings: Settings) -> Iterator[Opened]:
    """A file is downloaded first, so that any format works. A station is read until it fails."""
    if _is_file(url, settings):
        with tempfile.TemporaryFile() as file:
            download(url, file, settings, most_bytes=round(settings.max_upload_mb * 1e6))
            file.seek(0)
            yield Opened(file, is_live=False)
        return
    with Client(settings) as client, closing(arrivals_from(client, url)) as arrivals:
        station = _Station(arrivals)
        try:
            yield Opened(io.BufferedReader(station), is_live=True)
        finally:
            if station.failure:
                raise station.failure


def _is_file(url: str, settings: Settings) -> bool:
    with Client(settings) as client, client.get(parse_url(url)) as answer:
        if "Content-Length" not in answer.headers or any(
            name.startswith("icy-") for name in answer.headers
        ):
            return False
        head = next(iter(answer.chunks), b"")[:64]
        return not is_playlist(head, answer.headers.get("Content-Type", ""))


class _Station(io.RawIOBase):
    """A station as a WAV file. A `failure` ends the file, so that the last play is still found."""

    def __init__(self, arrivals: Iterable[Arrival]) -> None:
        self.failure: QuadprintError | None = None
        self._blocks, self._rest = self._decode(arrivals), b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or next(filter(None, self._blocks), b"")
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size

    def _decode(self, arrivals: Iterable[Arrival]) -> Iterator[bytes]:
        yield _ENDLESS_WAV
        try:
            frames = (frame for each in arrivals for frame in each.frames)
            yield from (sound.to_ndarray().tobytes() for sound in to_stereo(frames, "s16", _RATE))
        except QuadprintError as error:
            self.failure = error
