"""What the tests of monitoring share."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from sqlalchemy import select

from benchmarks.service.monitoring.programmes import airings, song
from fingerprint import Match
from tasks.moments import parse_moment, to_ms
from tasks.monitoring.history import leases, pieces
from tasks.monitoring.history.airings import store_plays
from tasks.monitoring.history.marks import Mark
from tasks.monitoring.history.plays import list_plays
from tasks.monitoring.history.rows import play_id_of
from tasks.monitoring.history.schema import deliveries
from tasks.monitoring.history.streams import add_stream
from tasks.monitoring.history.timeline import Findings, record_findings
from tasks.monitoring.monitor import run_monitor
from tasks.monitoring.scanning import scan_piece
from tasks.settings import MonitoringSettings

SONGS = LONG, SHORT, JINGLE = song(1, 40), song(2, 12), song(3, 4)


def settings_with(**changes):
    return MonitoringSettings(**{"allowed_networks": "127.0.0.1"} | changes)


SETTINGS = settings_with()
LOOPBACK = SETTINGS.allowed_networks


def moment(text):
    return parse_moment(text) / 1000


def match(file_id, start_s, end_s, position=0.0, name=None, metadata=None, **more):
    reference_end = position + end_s - start_s
    name, metadata = name or f"track {file_id}", metadata or {}
    return Match(
        file_id, name, metadata, position, reference_end, start_s, end_s, 1, 1, 0.9, "quad", **more
    )


def plays_of(database, stream_id=None):
    return list_plays(database, stream_id=stream_id, newest_first=False, limit=1000)["plays"]


def messages(database):
    """The type and data of each message to a webhook, oldest first."""
    with database.reading() as connection:
        bodies = connection.scalars(select(deliveries.c.body).order_by(deliveries.c.id)).all()
    return [(each["type"], each["data"]) for each in map(json.loads, bodies)]


def assert_aired(plays, programme, began_at, within_s=2.0):
    expected = airings(programme)
    assert [play["name"] for play in plays] == [airing.name for airing in expected]
    times = [moment(play[key]) - began_at for play in plays for key in ("started_at", "ended_at")]
    true_times = [time_s for airing in expected for time_s in (airing.start_s, airing.end_s)]
    assert times == pytest.approx(true_times, abs=within_s)


class HandFed:
    """A stream whose pieces and findings a test makes up. Times are seconds since 1970."""

    def __init__(self, database, name="station"):
        self.database, self._number = database, 0
        self.id = add_stream(database, "http://127.0.0.1:9/live", LOOPBACK, name=name)["id"]
        (self.lease,) = leases.claim(database, 1, 3600)

    def record(self, start_s, end_s, size=1):
        self._number += 1
        piece = pieces.Piece(self.id, self._number, to_ms(start_s), to_ms(end_s))
        assert pieces.add_piece(self.database, self.lease, piece, size, {"ended_at": end_s})
        return piece

    def find(self, piece, *matches, lead_s=0, fault=None, quiet=()):
        findings = Findings(piece.started_ms / 1000 - lead_s, list(matches), fault, list(quiet))
        record_findings(self.database, piece, findings, SETTINGS)

    def report(self, at_s, cause=None, error=None):
        leases.report(self.database, self.lease, Mark(to_ms(at_s), cause, error))

    def store(self, *matches):
        with self.database.writing() as connection:
            store_plays(connection, self.id, {play_id_of(self.id, each): each for each in matches})

    def hear(self, start_s, end_s, *matches, **options):
        self.find(self.record(start_s, end_s), *matches, **options)


@contextmanager
def monitoring(database, storage, catalog, settings):
    """A recorder and a worker in threads. Every task is sent twice."""
    stop = threading.Event()
    with ThreadPoolExecutor(1) as worker:

        def send_task(*piece):
            for _ in range(2):
                worker.submit(scan_piece, database, storage, catalog, settings, *piece)

        arguments = database, storage, settings, send_task, stop
        recorder = threading.Thread(target=run_monitor, args=arguments)
        recorder.start()
        try:
            yield
        finally:
            stop.set()
            recorder.join()
