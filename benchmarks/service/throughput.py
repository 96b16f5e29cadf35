"""What the service adds to a library call, how it scales to two workers, and what bulk ingest does.

    python -m benchmarks.service.throughput

The load generator shares the machine with the service. Without --data and --clips, the catalog is
synthetic and the clips are 20 s of Ogg Vorbis at 44.1 kHz.
"""

import argparse
import json
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from itertools import count, cycle
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import psutil

from benchmarks.service import Service
from benchmarks.service.material import encoded, music
from fingerprint import Catalog
from fingerprint.signal.synthesis import synthesize_music

_RATE = 44_100
_TRACKS = 24
_IN_FLIGHT = 6

Send = Callable[[str, bytes], float]


@contextmanager
def _sender(service: Service) -> Iterator[Send]:
    """The lightest client that Python has. A call runs one job and gives its seconds."""
    with closing(HTTPConnection(urlsplit(service.url).netloc, timeout=300)) as connection:

        def send(route: str, audio: bytes) -> float:
            began = time.perf_counter()
            connection.request("POST", f"/v1/{route}?wait=300", audio)
            job = json.load(connection.getresponse())
            if job["status"] != "succeeded":
                raise RuntimeError(job)
            return time.perf_counter() - began

        yield send


@contextmanager
def _load(service: Service, route: str, audio: Callable[[int], bytes]) -> Iterator[list[float]]:
    """Keeps jobs in flight for as long as the block runs. The list grows by one for each."""
    numbers, stop, times = count(), threading.Event(), list[float]()

    def keep_sending() -> None:
        with _sender(service) as send:
            while not stop.is_set():
                times.append(send(route, audio(next(numbers))))

    with ThreadPoolExecutor(_IN_FLIGHT) as pool:
        senders = [pool.submit(keep_sending) for _ in range(_IN_FLIGHT)]
        try:
            yield times
        finally:
            stop.set()
    for sender in senders:
        sender.result()


def _for(seconds: float, clips: list[bytes]) -> Iterator[bytes]:
    deadline = time.monotonic() + seconds
    for clip in cycle(clips):
        yield clip
        if time.monotonic() > deadline:
            return


def _cpu_s(service: Service) -> dict[str, float]:
    def used(parent: psutil.Process) -> float:
        return sum(sum(each.cpu_times()[:2]) for each in (parent, *parent.children()))

    parts = {name: used(service.part(name)) for name in ("worker", "api", "redis")}
    return parts | {"client": time.process_time()}


def measure_overhead(service: Service, clips: list[bytes], seconds: float) -> None:
    catalog = Catalog(service.data, read_only=True)
    catalog.warm_up()
    pairs = []
    with _sender(service) as send:
        for clip in _for(seconds, clips):
            began = time.perf_counter()
            catalog.identify(clip)
            pairs.append((time.perf_counter() - began, send("identify", clip)))
    library, served = 1000 * np.array(pairs).T
    print(f"Library call, median: {np.median(library):.1f} ms ({len(pairs)} clips)")
    print(f"Job over HTTP, median: {np.median(served):.1f} ms")
    print(f"Overhead per job, median: {np.median(served - library):.1f} ms")


def measure_rates(services: list[Service], clips: list[bytes], seconds: float) -> None:
    """The services take turns, so that a change in the machine's speed meets both."""
    jobs, elapsed = np.zeros((2, len(services)))
    last = services[-1]
    cpu_before, bytes_before, last_jobs = _cpu_s(last), last.redis().info()["used_memory"], 0
    client_s = 0.0
    for number, service in 4 * list(enumerate(services)):
        client_before = time.process_time()
        with _load(service, "identify", lambda n: clips[n % len(clips)]) as done:
            time.sleep(0.5)
            began, before = time.perf_counter(), len(done)
            time.sleep(seconds / 4)
            jobs[number] += len(done) - before
            elapsed[number] += time.perf_counter() - began
        if service is last:
            last_jobs += len(done)
            client_s += time.process_time() - client_before
    one, two = jobs / elapsed
    print(f"Jobs a second: {one:.1f} with one worker, {two:.1f} with two: {two / one:.2f} times")
    cpu = {name: used - cpu_before[name] for name, used in _cpu_s(last).items()}
    for name, used in (cpu | {"client": client_s}).items():
        print(f"CPU per job, {name}: {1000 * used / last_jobs:.2f} ms")
    grown = last.redis().info()["used_memory"] - bytes_before
    print(f"Redis memory per finished job: {grown / last_jobs / 1000:.1f} kB")


def measure_bulk(service: Service, clips: list[bytes], seconds: float, track: bytes) -> None:
    def distinct(number: int) -> bytes:
        return track + b"TAG" + str(number).encode().ljust(125)

    with _sender(service) as send:
        idle = [send("identify", clip) for clip in _for(seconds / 2, clips)]
        with _load(service, "tracks", distinct) as added:
            time.sleep(1)
            busy = [send("identify", clip) for clip in _for(seconds, clips)]
    idle_ms, busy_ms = (1000 * np.percentile(each, 95) for each in (idle, busy))
    print(
        f"Identify, 95th percentile, workers={service.settings['workers']}: {idle_ms:.1f} ms idle, "
        f"{busy_ms:.1f} ms while {len(added)} tracks were added: {busy_ms / idle_ms:.2f} times"
    )


def _synthetic_catalog(folder: Path) -> list[bytes]:
    with Catalog(folder) as catalog:
        for seed in range(_TRACKS):
            catalog.add(music(seed, 60))
        catalog.merge(wait=True)
    factors = np.linspace(0.9, 1.1, _TRACKS)
    clips = (
        synthesize_music(seed, 20, _RATE, start_s=15, tempo=factor, pitch=factor)
        for seed, factor in enumerate(factors)
    )
    return [encoded(clip, _RATE, "OGG") for clip in clips]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--data", type=Path, help="a catalog to use a copy of")
    parser.add_argument("--clips", type=Path, help="a folder of clips of that catalog")
    parser.add_argument("--seconds", type=float, default=20, help="the length of each measurement")
    args = parser.parse_args()
    if bool(args.data) != bool(args.clips):
        parser.error("--data and --clips go together")
    with tempfile.TemporaryDirectory() as scratch:
        folder, source = Path(scratch), args.data or Path(scratch) / "synthetic"
        if args.data:
            clips = [path.read_bytes() for path in sorted(args.clips.iterdir())]
        else:
            clips = _synthetic_catalog(source)
        track = encoded(synthesize_music(1000, 180, _RATE), _RATE, "MP3")
        for name in ("one", "two"):
            Catalog(source, read_only=True).backup(folder / name / "data")
        with Service(folder / "one", workers=1) as one, Service(folder / "two", workers=2) as two:
            measure_overhead(one, clips, args.seconds)
            measure_rates([one, two], clips, args.seconds)
            measure_bulk(two, clips, args.seconds, track)
            two.program.kill()
            measure_bulk(one, clips, args.seconds, track)


if __name__ == "__main__":
    main()
