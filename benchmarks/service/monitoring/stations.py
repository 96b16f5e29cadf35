"""Stations that broadcast a programme once, in real time, from the wall-clock time `began_at`."""

import socket
import threading
import time
from base64 import b64encode
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import accumulate
from pathlib import Path

import m3u8

from benchmarks.service.monitoring.daemons import Icecast
from benchmarks.service.monitoring.programmes import Chunk
from benchmarks.service.monitoring.servers import Request, WebServer, whole


def on_air(
    chunks: Sequence[Chunk], began_at: float, stop: threading.Event, burst_s: float = 0.0
) -> Iterator[bytes]:
    """What a listener who joins now is sent."""
    joined_s = time.time() - began_at - burst_s
    for count, chunk in enumerate(each for each in chunks if each.end_s >= joined_s):
        if stop.wait(began_at + chunk.end_s - time.time()):
            return
        yield chunk.data if count else chunk.header + chunk.data


class IcecastStation:
    """The source of one mount. The programme goes on while Icecast is away."""

    def __init__(
        self, icecast: Icecast, mount: str, chunks: Sequence[Chunk], began_at: float
    ) -> None:
        self.url, self.began_at = f"http://127.0.0.1:{icecast.port}/{mount}", began_at
        kind = "application/ogg" if chunks[0].data.startswith(b"OggS") else "audio/mpeg"
        login = b64encode(f"source:{Icecast.PASSWORD}".encode()).decode()
        request = f"PUT /{mount} HTTP/1.0\r\nAuthorization: Basic {login}\r\nContent-Type: {kind}"
        self._stop = threading.Event()
        arguments = icecast.port, f"{request}\r\nIce-Public: 0\r\n\r\n".encode(), chunks
        threading.Thread(target=self._broadcast, args=arguments, daemon=True).start()

    def close(self) -> None:
        self._stop.set()

    def _broadcast(self, port: int, request: bytes, chunks: Sequence[Chunk]) -> None:
        while time.time() < self.began_at + chunks[-1].end_s:
            with suppress(OSError), socket.create_connection(("127.0.0.1", port), 30) as source:
                source.sendall(request)
                source.recv(1024)
                for data in on_air(chunks, self.began_at, self._stop):
                    source.sendall(data)
            if self._stop.wait(0.2):
                return


class HlsStation:
    """A master playlist over a sliding window. Each segment is listed once it has been on air."""

    def __init__(
        self, server: WebServer, mount: str, playlist: Path, began_at: float, window: int = 6
    ) -> None:
        self.began_at, self._window = began_at, window
        self._all = m3u8.M3U8(playlist.read_text())
        self._ends_s = list(accumulate(each.duration for each in self._all.segments))
        for path in playlist.parent.iterdir():
            server.serve(f"/{mount}/{path.name}", partial(_file, path))
        server.serve(f"/{mount}/live.m3u8", self._live)
        master = "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=70000\nlive.m3u8\n"
        self.url = server.serve(f"/{mount}/master.m3u8", whole(master))

    def _live(self, request: Request) -> Iterable[bytes]:
        count = sum(end_s <= time.time() - self.began_at for end_s in self._ends_s)
        first = max(0, count - self._window)
        lines = ["#EXTM3U", f"#EXT-X-TARGETDURATION:{self._all.target_duration:.0f}"]
        lines += [f"#EXT-X-MEDIA-SEQUENCE:{first}", *map(str, self._all.segment_map)]
        lines += [f"#EXTINF:{s.duration},\n{s.uri}" for s in self._all.segments[first:count]]
        return whole("\n".join(lines))(request)


def _file(path: Path, request: Request) -> Iterable[bytes]:
    return whole(path.read_bytes())(request)
