"""Kills each part of a monitoring service in turn, in the middle of a play.

    python -m benchmarks.service.monitoring.faults

`quadprint serve`, with its default settings and PostgreSQL, follows an MP3 and an Ogg station on
one Icecast. Each victim gets SIGKILL. The database and the station stay away for 8 s. The status
is 1 if a play is doubled, false, sent twice or never, or lost or cut outside the recorded outages.
"""

import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import psutil

from api.client import Client
from benchmarks.material.console import argument_parser, print_table
from benchmarks.service import Service, wait_until
from benchmarks.service.monitoring.daemons import Icecast, Postgres
from benchmarks.service.monitoring.programmes import (
    airings,
    as_chained_ogg,
    as_mp3,
    encode,
    song,
    unknown,
)
from benchmarks.service.monitoring.servers import Receiver
from benchmarks.service.monitoring.stations import IcecastStation
from benchmarks.service.monitoring.verdict import TOLERANCE_S, Verdict, seconds

VICTIMS = ("recorder", "worker", "api", "redis", "database", "station")

_AWAY_S, _REPORTED_WITHIN_S = 8, 60


def _kill_family(parent: psutil.Process) -> None:
    for process in (parent, *parent.children(recursive=True)):
        process.kill()


def _interrupt(daemon: Icecast | Postgres) -> None:
    daemon.kill()
    time.sleep(_AWAY_S)
    daemon.start()


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--play-seconds", type=float, default=45)
    songs = [song(seed, parser.parse_args().play_seconds) for seed in range(1, len(VICTIMS) + 1)]
    programme = [unknown(1, 6), *songs, unknown(2, _REPORTED_WITHIN_S + 10)]
    mounts = {"mp3": as_mp3(programme), "ogg": as_chained_ogg(programme)}
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        icecast, postgres = stack.enter_context(Icecast()), stack.enter_context(Postgres())
        receiver = stack.enter_context(Receiver())
        service = Service(
            folder, database_url=postgres.new_database(), allowed_networks="127.0.0.1"
        )
        client = stack.enter_context(Client(stack.enter_context(service).url))
        for each in songs:
            client.add(encode([each], "-f flac"), name=each.name)
        secret = client.add_webhook(receiver.hook_url, ["play.finished"]).secret or ""
        receiver.secret = secret
        began_at, ids = time.time(), []
        for mount, chunks in mounts.items():
            station = stack.enter_context(closing(IcecastStation(icecast, mount, chunks, began_at)))
            ids.append(client.add_stream(station.url).id)
        aired = [
            replace(each, start_s=began_at + each.start_s, end_s=began_at + each.end_s)
            for each in airings(programme)
        ]
        faults: dict[str, Callable[[], None]] = {
            "database": lambda: _interrupt(postgres),
            "station": lambda: _interrupt(icecast),
        }
        for victim, airing in zip(VICTIMS, aired, strict=True):
            time.sleep(max(0, (2 * airing.start_s + airing.end_s) / 3 - time.time()))
            print(f"At {time.time() - began_at:.0f} s: killing the {victim}", flush=True)
            if victim in faults:
                faults[victim]()
            else:
                _kill_family(service.part(victim))
        time.sleep(max(0, aired[-1].end_s + _REPORTED_WITHIN_S - time.time()))
        wait_until(lambda: not any(each.waiting_pieces for each in client.streams()))
        time.sleep(2)

        verdict = Verdict()
        for stream_id in ids:
            verdict.add(client, stream_id, aired, time.time())
            plays = client.plays(stream_id=stream_id).plays
            log = [(each.started_at, each.ended_at, each.name) for each in plays]
            log += [(o.started_at, o.ended_at or "", o.cause) for o in client.outages(stream_id)]
            print_table(
                [f"Stream {stream_id}", "From, s", "To, s"],
                [
                    [what, *(at and f"{seconds(at) - began_at:.1f}" for at in times)]
                    for *times, what in sorted(log)
                ],
            )
        stored = sorted(play.id for play in client.plays().plays)
        sent = sorted(play["id"] for _, play in receiver.events(secret, "play.finished"))
    print(f"{verdict}\n{len(stored)} plays stored, and {len(sent)} sent to the webhook.")
    is_cut = max(verdict.errors_s, default=0) > TOLERANCE_S
    raise SystemExit(
        bool(verdict.lost or verdict.doubled or verdict.false or is_cut or sent != stored)
    )


if __name__ == "__main__":
    main()
