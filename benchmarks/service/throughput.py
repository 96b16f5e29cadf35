"""What the service adds to a library call, how it scales to two workers, and what bulk ingest does.

    python -m benchmarks.service.throughput

The load generator shares the machine with the service. Without --data and --clips, the catalog is
synthetic and the clips are 20 s of Ogg Vorbis at 44.1 kHz. With --beside, another version
takes turns with this one, both with two workers.
"""

import argparse
import json
import shlex
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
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


def _usage(service: Service) -> dict[str, float]:
    def cpu_ms(parent: psutil.Process) -> float:
        family = (parent, *parent.children(recursive=True))
        return 1000 * sum(sum(each.cpu_times()[:2]) for each in family)

    parts = {f"{name} ms": cpu_ms(service.part(name)) for name in ("worker", "api", "redis")}
    memory = service.redis().info()["used_memory"]
    return parts | {"client ms": 1000 * time.process_time(), "redis kB": memory / 1000}


def measure_overhead(services: dict[str, Service], clips: list[bytes], seconds: float) -> None:
    """Each clip goes to the library and to every service in turn."""
    catalog = Catalog(next(iter(services.values())).data, read_only=True)
    catalog.warm_up()
    rows = []
    with ExitStack() as stack:
        senders = [stack.enter_context(_sender(service)) for service in services.values()]
        for clip in _for(seconds, clips):
            began = time.perf_counter()
            catalog.identify(clip)
            rows.append(
                [time.perf_counter() - began, *(send("identify", clip) for send in senders)]
            )
    library, *served = 1000 * np.array(rows).T
    print(f"Library call, median: {np.median(library):.1f} ms ({len(rows)} clips)")
    for name, times in zip(services, served, strict=True):
        print(f"Overhead per job, median, {name}: {np.median(times - library):.1f} ms")


def measure_rates(services: dict[str, Service], clips: list[bytes], seconds: float) -> None:
    """The services take turns, so that a change in the machine's speed meets both."""
    totals = {name: defaultdict[str, float](float) for name in services}
    for name, service in 4 * list(services.items()):
        total, used_before = totals[name], _usage(service)
        with _load(service, "identify", lambda n: clips[n % len(clips)]) as done:
            time.sleep(0.5)
            began, before = time.perf_counter(), len(done)
            time.sleep(seconds / 4)
            total["timed jobs"] += len(done) - before
            total["seconds"] += time.perf_counter() - began
        total["jobs"] += len(done)
        for what, used in _usage(service).items():
            total[what] += used - used_before[what]
    rates = [total.pop("timed jobs") / total.pop("seconds") for total in totals.values()]
    for (name, total), rate in zip(totals.items(), rates, strict=True):
        jobs = total.pop("jobs")
        costs = ", ".join(f"{what} {used / jobs:.2f}" for what, used in total.items())
        print(f"{name}: {rate:.1f} jobs a second, {rate / rates[0]:.2f} times. Per job: {costs}")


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
    parser.add_argument("--beside", type=shlex.split, help="the quadprint command to compare with")
    args = parser.parse_args()
    if bool(args.data) != bool(args.clips):
        parser.error("--data and --clips go together")
    with tempfile.TemporaryDirectory() as scratch:
        folder, source = Path(scratch), args.data or Path(scratch) / "synthetic"
        if args.data:
            clips = [path.read_bytes() for path in sorted(args.clips.iterdir())]
        else:
            clips = _synthetic_catalog(source)
        for name in ("one", "two"):
            Catalog(source, read_only=True).backup(folder / name / "data")
        other = {"workers": 2, "command": args.beside} if args.beside else {"workers": 1}
        with Service(folder / "one", **other) as one, Service(folder / "two", workers=2) as two:
            services = {"the other" if args.beside else "one worker": one, "two workers": two}
            measure_overhead(services, clips, args.seconds)
            measure_rates(services, clips, args.seconds)
            if not args.beside:
                track = encoded(synthesize_music(1000, 180, _RATE), _RATE, "MP3")
                measure_bulk(two, clips, args.seconds, track)
                two.program.kill()
                measure_bulk(one, clips, args.seconds, track)


if __name__ == "__main__":
    main()
