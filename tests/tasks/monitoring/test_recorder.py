"""The recorder's process, with faults around it."""

import subprocess
import sys
import time

import pytest

from benchmarks.monitoring.daemons import Postgres
from benchmarks.monitoring.programmes import as_mp3, encode, unknown
from benchmarks.monitoring.servers import head, whole
from benchmarks.monitoring.stations import on_air
from benchmarks.service import Program, wait_until
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.outages import list_outages
from tasks.monitoring.history.streams import add_stream, change_stream, get_stream, remove_stream
from tasks.monitoring.moments import to_ms, to_text
from tests.tasks.monitoring.material import (
    JINGLE,
    LONG,
    LOOPBACK,
    SETTINGS,
    SHORT,
    assert_aired,
    moment,
    monitoring,
    plays_of,
    settings_with,
)

pytestmark = pytest.mark.usefixtures("ffmpeg")

PROGRAMME = [unknown(1, 3), LONG, JINGLE, unknown(2, 60)]
QUICK = {"stream_piece_s": 4, "stream_lease_s": 2}
# Its tasks are never sent, as when the broker is down.
RECORDER = f"""
import sys, threading
from pathlib import Path
from tasks.monitoring.audio.storage import FolderStorage
from tasks.monitoring.history.database import Database
from tasks.monitoring.monitor import run_monitor
from tasks.monitoring.settings import MonitoringSettings

def send_task(*piece):
    raise ConnectionError

settings = MonitoringSettings(allowed_networks="127.0.0.1", **{QUICK})
storage = FolderStorage(Path("audio"))
run_monitor(Database(sys.argv[1]), storage, settings, send_task, threading.Event())
"""


@pytest.fixture(scope="module")
def chunks(ffmpeg):
    return as_mp3(PROGRAMME)


def live(server, chunks, began_at, burst_s):
    def answer(_):
        yield head()
        yield from on_air(chunks, began_at, server.closed, burst_s)

    return server.serve("/live", answer)


@pytest.mark.usefixtures("postgres")
def test_a_play_outlives_its_recorder_the_broker_and_the_database(
    server, chunks, storage, catalog, tmp_path
):
    with Postgres("fsync=off") as postgres, Database(url := postgres.new_database()) as database:
        first = Program([sys.executable, "-c", RECORDER, url], tmp_path / "log", {})
        station = live(server, chunks, began_at := time.time(), burst_s=60)
        stream_id = add_stream(database, station, LOOPBACK)["id"]
        first.wait_for(lambda: get_stream(database, stream_id)["waiting_pieces"] >= 2)
        live(server, chunks, began_at, burst_s=1)
        first.kill()
        time.sleep(2)
        with monitoring(database, storage, catalog, settings_with(**QUICK)):
            wait_until(lambda: get_stream(database, stream_id)["playing"])
            postgres.kill()
            killed_at = time.time()
            time.sleep(6)
            postgres.start()
            wait_until(lambda: len(plays_of(database)) >= 2)
        assert_aired(plays_of(database), PROGRAMME, began_at)
        (outage,) = list_outages(database, stream_id, start=to_text(to_ms(began_at + 5)))
        assert outage["cause"] == "not-recorded"
        assert began_at + 7 < moment(outage["started_at"]) < moment(outage["ended_at"]) < killed_at


def test_a_file_is_read_as_fast_as_it_comes_and_only_once(server, sqlite, storage, catalog):
    programme = [SHORT, *[unknown(1, 20), JINGLE] * 13, LONG, unknown(2, 20)]
    url = server.serve(
        "/show.mp3", whole(encode(programme, "-b:a 32k -compression_level 9 -f mp3"))
    )
    stream_id = add_stream(sqlite, url, LOOPBACK)["id"]
    with monitoring(sqlite, storage, catalog, SETTINGS):
        wait_until(lambda: get_stream(sqlite, stream_id)["state"] == "down")
        wait_until(lambda: not get_stream(sqlite, stream_id)["waiting_pieces"])
    plays = plays_of(sqlite)
    assert_aired(plays, programme, moment(plays[0]["started_at"]), within_s=1)
    assert len(server.requests) == 2


def test_a_paused_or_removed_stream_lets_go_of_its_station(
    server, chunks, sqlite, storage, catalog
):
    listeners = []

    def answer(request):
        listeners.append(request)
        try:
            yield head()
            yield from on_air(chunks, request.at - 3, server.closed, 3)
        finally:
            listeners.remove(request)

    stream_id = add_stream(sqlite, server.serve("/live", answer), LOOPBACK)["id"]
    with monitoring(sqlite, storage, catalog, settings_with(**QUICK)):
        wait_until(lambda: get_stream(sqlite, stream_id)["state"] == "up")
        for paused in (True, False):
            change_stream(sqlite, stream_id, paused=paused)
        wait_until(lambda: get_stream(sqlite, stream_id)["state"] == "up", 30)
        change_stream(sqlite, stream_id, paused=True)
        wait_until(lambda: not listeners and get_stream(sqlite, stream_id)["heard_until"], 30)
        assert list_outages(sqlite, stream_id)[-1]["cause"] == "paused"
        change_stream(sqlite, stream_id, paused=False)
        wait_until(lambda: listeners)
        remove_stream(sqlite, stream_id)
        wait_until(lambda: not listeners, 30)


def test_a_station_that_only_repeats_its_burst_is_down(
    server, chunks, sqlite, storage, catalog, tmp_path
):
    def answer(_):
        # A later connection starts later, and each ends within a frame.
        yield head() + b"".join(chunk.data for chunk in chunks[min(len(server.requests), 9) : 40])
        server.closed.wait()

    stream_id = add_stream(sqlite, server.serve("/live", answer), LOOPBACK)["id"]
    with monitoring(sqlite, storage, catalog, settings_with(fetch_stall_s=1)):
        wait_until(lambda: len(server.requests) > 2, 60)
        wait_until(lambda: get_stream(sqlite, stream_id)["state"] == "down", 30)
    assert len(list(tmp_path.rglob("*.piece"))) == 1


def test_a_station_that_refuses_is_down_with_the_reason_and_no_password(
    server, sqlite, storage, catalog, caplog
):
    url = server.serve("/live", whole("", 401)).replace("//", "//ann:hunter2@")
    stream_id = add_stream(sqlite, url, LOOPBACK)["id"]
    with monitoring(sqlite, storage, catalog, SETTINGS):
        error = wait_until(lambda: get_stream(sqlite, stream_id)["error"])
    assert "401" in error and "401" in caplog.text
    assert "hunter2" not in error + caplog.text


def test_the_recorder_and_the_api_side_load_no_kernels():
    modules = "monitor", "scanning", "audio.listening", "history.reports", "net.download"
    imports = ", ".join(f"tasks.monitoring.{name}" for name in modules)
    code = f"import sys, {imports}; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
