"""How the API serves others beside thousands of clients that have stalled.

    python -m benchmarks.service.stalls [CONNECTIONS]

For each way to stall, and then for the first four at once, it opens 2,000 connections to
`quadprint serve` on loopback. /healthz must answer within a second, and the median time of an
identify job must stay within twice its value just before and after. Opening the connections
is a burst of requests, so the first probe, which arrives behind it, is shown apart from the rest.
"""

import socket
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import median
from urllib.parse import urlsplit

import psutil

from benchmarks.service import Service, wait_until
from benchmarks.service.material import music
from tasks.processes import allow_open_files

_HOST = b" HTTP/1.1\r\nHost: localhost\r\n"
_HALF_A_BODY = _HOST + b"Content-Length: 1000\r\n\r\n{"
STALLS = {
    "idle": b"",
    "half a head": b"GET /healthz" + _HOST,
    "half a body": b"PATCH /v1/tracks/1" + _HALF_A_BODY,
    "an answer that is never read": b"GET /assets/swagger-ui-bundle.js" + _HOST + b"\r\n",
    "half an upload": b"POST /v1/identify" + _HALF_A_BODY,
    "half a body that is not wanted": b"GET /healthz" + _HALF_A_BODY,
}
_ROUNDS = 30


@contextmanager
def stalled(url: str, kinds: Sequence[str], count: int) -> Iterator[list[socket.socket]]:
    """`count` connections of each kind."""
    with ExitStack() as stack:
        clients = []
        for kind in [*kinds] * count:
            clients.append(client := stack.enter_context(socket.socket()))
            client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
            client.settimeout(120)
            client.connect(("127.0.0.1", urlsplit(url).port))
            client.sendall(STALLS[kind])
        yield clients


def _times(call: Callable[[], object]) -> list[float]:
    seconds = []
    for _ in range(_ROUNDS):
        began = time.perf_counter()
        call()
        seconds.append(time.perf_counter() - began)
    return seconds


def _measure(service: Service, kinds: Sequence[str], count: int) -> bool:
    clip, (api,) = music(1, 8, start_s=10), service.part("api").children()

    def identify() -> None:
        if not service.identify(clip, wait=60)["matches"]:
            raise RuntimeError("The clip was not found.")

    def probe() -> None:
        service.http.get("/healthz", headers={"Connection": "close"}).raise_for_status()

    idle = _times(identify)
    # This closes the connection that is open, so that every later probe needs a new one.
    probe()
    with stalled(service.url, kinds, count):
        first_s, *later = _times(probe)
        slowest_s, loaded = max(later), _times(identify)
        held, threads, size = _connections(api), api.num_threads(), api.memory_info().rss
    wait_until(lambda: _connections(api) < 10)
    idle_s, loaded_s = median(idle + _times(identify)), median(loaded)
    print(
        f"| {', '.join(kinds)} | {held:,} | {threads} | {size / 1e6:.0f} MB"
        f" | {1000 * first_s:.0f} ms | {1000 * slowest_s:.0f} ms"
        f" | {1000 * loaded_s:.0f} ms | {loaded_s / idle_s:.2f} |",
        flush=True,
    )
    return slowest_s <= 1 and loaded_s <= 2 * idle_s


def _connections(api: psutil.Process) -> int:
    return len(api.net_connections("tcp"))


def main(count: int) -> None:
    allow_open_files()
    with (
        tempfile.TemporaryDirectory() as scratch,
        Service(Path(scratch), api_processes=1) as service,
    ):
        service.add(music(1, 30))
        print("| Stall | Held | Threads | Memory | First probe | Slowest | Identify | Ratio |")
        print("| --- " * 8 + "|")
        cases = [*([kind] for kind in STALLS), [*STALLS][:4]]
        passed = [_measure(service, kinds, count) for kinds in cases]
    sys.exit(not all(passed))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 2000)
