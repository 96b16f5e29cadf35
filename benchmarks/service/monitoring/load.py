"""Follows many stations in real time through `quadprint serve`, with its default settings.

    python -m benchmarks.service.monitoring.load SET CATALOG --stations 50 --minutes 20

SET is a folder from `benchmarks.material.corpus`. CATALOG, which is copied, holds at least the
tracks of SET/catalog. Each station is 128 kb/s MP3 on a real Icecast, and half of its time is music
that the catalog lacks. A known clip of 10 s is identified every half second, first on the idle
service and then under the load. CPU is counted from the first minute's end, and memory is the PSS.
"""

import shutil
import tempfile
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from itertools import cycle
from pathlib import Path

import numpy as np
import psutil

from api.client import Client
from benchmarks.material.console import argument_parser, print_table
from benchmarks.service import Service
from benchmarks.service.monitoring.daemons import Icecast
from benchmarks.service.monitoring.rotation import Cut, cuts_of, rotation
from benchmarks.service.monitoring.servers import Receiver
from benchmarks.service.monitoring.stations import IcecastStation
from benchmarks.service.monitoring.verdict import Verdict, seconds

_WARM_UP_S, _REPORTED_WITHIN_S, _ASK_EVERY_S = 60, 60, 0.5
_CLIP_BLOCKS = slice(8, 48)
_ROWS = 10
# The API and the identify workers are busy with this benchmark's own requests.
_PER_STATION = ("recorder", "piece workers", "stream workers", "node", "redis")
_WATCHED = ("recorder", "piece workers", "api")


@dataclass(frozen=True)
class Sample:
    """`cpu_s` and `memory_mb` are by part. The backlog is the largest since the sample before."""

    at: float
    cpu_s: Counter[str]
    memory_mb: Counter[str]
    waiting_pieces: int
    lag_s: float


def parts_of(service: Service) -> Iterator[tuple[str, psutil.Process]]:
    (node,) = service.nodes()
    pools = node["processes"] + node["other_processes"]
    queues = {each["pid"]: f"{each['queue']} workers" for each in pools}
    for name in ("recorder", "worker", "api", "redis"):
        top = service.part(name)
        for process in (top, *top.children(recursive=True)):
            yield queues.get(process.pid, "node" if name == "worker" else name), process


def watch(service: Service, client: Client, until: float) -> Sample:
    waiting, lag_s = 0, 0.0
    while time.time() < until:
        time.sleep(min(2, max(0, until - time.time())))
        streams = client.streams()
        waiting = max(waiting, sum(each.waiting_pieces for each in streams))
        oldest = min(seconds(each.heard_until or each.created_at) for each in streams)
        lag_s = max(lag_s, time.time() - oldest)
    sample = Sample(time.time(), Counter(), Counter(), waiting, lag_s)
    for part, process in parts_of(service):
        with suppress(psutil.NoSuchProcess):
            sample.cpu_s.update({part: sum(process.cpu_times()[:4])})
            sample.memory_mb.update({part: process.memory_full_info().pss // 10**6})
    return sample


def time_identify(service: Service, known: Sequence[Cut], until: float) -> list[float]:
    """Milliseconds from each request to its result."""
    times_ms = []
    for cut in cycle(known):
        clip, began = b"".join(cut.blocks[_CLIP_BLOCKS]), time.perf_counter()
        service.result(service.submit("identify", clip, wait=60))
        times_ms.append(1000 * (time.perf_counter() - began))
        if time.time() > until:
            break
        time.sleep(_ASK_EVERY_S)
    return times_ms


def print_costs(samples: list[Sample], began_at: float, stations: int) -> None:
    print_table(
        ["Minute", "Most pieces waiting", "Longest lag, s", "Memory, MB", *_WATCHED],
        [
            [
                f"{(each.at - began_at) / 60:.1f}",
                *(each.waiting_pieces, f"{each.lag_s:.0f}", each.memory_mb.total()),
                *(each.memory_mb[part] for part in _WATCHED),
            ]
            for each in samples
        ],
    )
    first, last = samples[0], samples[-1]
    cores = {
        part: (cpu_s - first.cpu_s[part]) / (last.at - first.at)
        for part, cpu_s in last.cpu_s.items()
    }
    print_table(
        ["Part", "Cores", "MB at first", "MB at last"],
        [
            [part, f"{cores[part]:.3f}", first.memory_mb[part], last.memory_mb[part]]
            for part in cores
        ],
    )
    parts = [part for part in _PER_STATION if part in cores]
    used = sum(cores[part] for part in parts)
    print(f"{stations / used:.0f} stations per core ({used:.2f} cores: {', '.join(parts)}).")


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("set", type=Path)
    parser.add_argument("catalog", type=Path)
    parser.add_argument("--stations", type=int, default=50)
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--effort", default="normal")
    parser.add_argument("--cuts", type=int, default=20, help="how many known and unknown excerpts")
    parser.add_argument("--play-seconds", type=float, default=120, help="their mean length")
    parser.add_argument("--idle-seconds", type=float, default=60)
    options, rng = parser.parse_args(), np.random.default_rng(1)
    length_s = 60 * options.minutes
    if length_s <= _WARM_UP_S:
        parser.error("The first minute is not counted, so --minutes must be more than 1.")
    # A recording that the set holds twice is not unknown, and would be listed under both names.
    versions = (options.set / "versions.json").read_text()
    tracks, others = (
        [each for each in sorted((options.set / folder).iterdir()) if each.name not in versions]
        for folder in ("catalog", "unknown")
    )
    known = cuts_of(tracks, options.cuts, options.play_seconds, rng, known=True)
    unknown = cuts_of(others, options.cuts, options.play_seconds, rng, known=False)
    programmes = [rotation(known, unknown, length_s + 60, rng) for _ in range(options.stations)]

    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        shutil.copytree(options.catalog, folder / "data")
        icecast, receiver = stack.enter_context(Icecast()), stack.enter_context(Receiver())
        service = stack.enter_context(Service(folder, workers="", allowed_networks="127.0.0.1"))
        client = stack.enter_context(Client(service.url))
        print(f"{options.stations} stations, {client.stats().tracks:,} tracks.\n", flush=True)
        secret = client.add_webhook(receiver.hook_url, ["play.finished"]).secret or ""
        receiver.secret = secret
        time_identify(service, known, time.time() + options.idle_seconds / 6)
        idle_ms = time_identify(service, known, time.time() + options.idle_seconds)

        began_at, ids = time.time(), []
        for number, (chunks, _) in enumerate(programmes):
            station = IcecastStation(icecast, f"station-{number}", chunks, began_at)
            stack.enter_context(closing(station))
            ids.append(client.add_stream(station.url, effort=options.effort).id)
        samples = [watch(service, client, began_at + _WARM_UP_S)]
        with ThreadPoolExecutor(1) as asker:
            asking = asker.submit(time_identify, service, known, began_at + length_s)
            ends_s = np.linspace(_WARM_UP_S, length_s, min(_ROWS, int(length_s // 30)))[1:]
            samples += [watch(service, client, began_at + end_s) for end_s in ends_s]
        verdict = Verdict()
        for stream_id, (_, aired) in zip(ids, programmes, strict=True):
            timed = [
                replace(a, start_s=began_at + a.start_s, end_s=began_at + a.end_s) for a in aired
            ]
            verdict.add(client, stream_id, timed, began_at + length_s - _REPORTED_WITHIN_S)
        events = receiver.events(secret, "play.finished")

    print_costs(samples, began_at, options.stations)
    print(verdict)
    late_s = [at - seconds(play["ended_at"]) for at, play in events] or [np.nan]
    print(
        f"{len(events)} webhooks came {np.median(late_s):.0f} s after their play's end, "
        f"and the latest {max(late_s):.0f} s."
    )
    idle, loaded = (np.percentile(each, 95) for each in (idle_ms, asking.result()))
    print(
        f"Identify's 95th percentile: {idle:.1f} ms idle ({len(idle_ms)} clips), {loaded:.1f} ms "
        f"under load ({len(asking.result())}), {loaded / idle:.2f} times."
    )


if __name__ == "__main__":
    main()
