"""The recorder's process, with stations that misbehave."""

import subprocess
import sys

import pytest

from benchmarks.service import wait_until
from benchmarks.service.monitoring.programmes import as_mp3, encode, unknown
from benchmarks.service.monitoring.servers import head, whole
from benchmarks.service.monitoring.stations import on_air
from tasks.monitoring.history.outbox import publish
from tasks.monitoring.history.periods import list_outages
from tasks.monitoring.history.streams import add_stream, change_stream, get_stream, remove_stream
from tasks.monitoring.webhooks.log import list_deliveries
from tasks.monitoring.webhooks.subscriptions import add_webhook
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


@pytest.fixture(scope="module")
def chunks(ffmpeg):
    return as_mp3(PROGRAMME)


@pytest.mark.slow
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


@pytest.mark.slow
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
        wait_until(lambda: get_stream(sqlite, stream_id)["state"] == "up")
        change_stream(sqlite, stream_id, paused=True)
        wait_until(lambda: not listeners and get_stream(sqlite, stream_id)["heard_until"])
        assert list_outages(sqlite, stream_id)[-1]["cause"] == "paused"
        change_stream(sqlite, stream_id, paused=False)
        wait_until(lambda: listeners)
        remove_stream(sqlite, stream_id)
        wait_until(lambda: not listeners)


@pytest.mark.slow
def test_a_station_that_only_repeats_its_burst_is_down(
    server, chunks, sqlite, storage, catalog, tmp_path
):
    def answer(_):
        # A later connection starts later, and each ends within a frame.
        yield head() + b"".join(chunk.data for chunk in chunks[min(len(server.requests), 9) : 40])
        server.closed.wait()

    stream_id = add_stream(sqlite, server.serve("/live", answer), LOOPBACK)["id"]
    with monitoring(sqlite, storage, catalog, settings_with(fetch_stall_s=1)):
        wait_until(lambda: len(server.requests) > 2)
        wait_until(lambda: get_stream(sqlite, stream_id)["state"] == "down")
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


def test_a_station_that_plays_and_then_hangs_is_blamed_and_an_event_tells_of_it(
    server, chunks, sqlite, storage, catalog
):
    def answer(_):
        # Each connection gives audio that no earlier one gave.
        start_s = 4 * len(server.requests)
        yield head() + b"".join(each.data for each in chunks if 0 < each.end_s - start_s < 4)
        server.closed.wait()

    stream_id = add_stream(sqlite, server.serve("/live", answer), LOOPBACK)["id"]
    add_webhook(sqlite, "http://127.0.0.1:9/", LOOPBACK, ["stream.down"])
    with monitoring(sqlite, storage, catalog, settings_with(fetch_stall_s=1, send_webhooks=False)):
        (event,) = wait_until(lambda: list_deliveries(sqlite, 1)["deliveries"])
        outage = wait_until(lambda: list_outages(sqlite, stream_id))[-1]
    assert (outage["cause"], outage["kind"], event["attempts"]) == ("stalled", "station", [])


def test_a_copy_of_the_data_can_be_served_without_calling_anyone(server, sqlite, storage, catalog):
    add_stream(sqlite, server.serve("/live", whole("", 503)), LOOPBACK)
    add_webhook(sqlite, server.serve("/hook", whole("")), LOOPBACK)
    publish(sqlite, "job.finished", {"a": {}})
    with monitoring(sqlite, storage, catalog, settings_with(follow_streams=False)):
        wait_until(lambda: list_deliveries(sqlite, 1)["deliveries"][0]["attempts"])
    publish(sqlite, "job.finished", {"b": {}})
    with monitoring(sqlite, storage, catalog, settings_with(send_webhooks=False)):
        wait_until(lambda: len(server.requests) > 2)
    assert [each.path for each in server.requests][:3] == ["/hook", "/live", "/live"]


def test_the_recorder_and_the_api_side_load_no_kernels():
    modules = "monitor", "scanning", "audio.listening", "history.reports", "net.download"
    imports = ", ".join(f"tasks.monitoring.{name}" for name in modules)
    code = f"import sys, {imports}; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
