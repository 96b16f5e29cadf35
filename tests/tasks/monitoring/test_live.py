"""From real stations, in real time, to the history and a webhook."""

import io
import shutil
import time
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from benchmarks.monitoring.daemons import Icecast
from benchmarks.monitoring.programmes import as_chained_ogg, as_hls, as_mp3, unknown
from benchmarks.monitoring.servers import Receiver, WebServer, whole
from benchmarks.monitoring.stations import HlsStation, IcecastStation
from benchmarks.service import wait_until
from tasks.monitoring.audio.listening import write_play_audio
from tasks.monitoring.audio.storage import FolderStorage
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.outages import list_outages
from tasks.monitoring.history.streams import add_stream, get_stream
from tasks.monitoring.webhooks.subscriptions import add_webhook
from tests.tasks.monitoring.material import (
    JINGLE,
    LONG,
    LOOPBACK,
    SHORT,
    assert_aired,
    moment,
    monitoring,
    plays_of,
    settings_with,
)

PROGRAMME = [unknown(1, 4), LONG, JINGLE, JINGLE, SHORT, unknown(2, 40)]
STATIONS = ["mp3", "ogg", "hls", "fmp4", "killed"]


@pytest.fixture(scope="module")
def run(ffmpeg, catalog, tmp_path_factory):
    """In the middle of the long song one Icecast is killed, and later the recorder is replaced."""
    if not shutil.which("icecast2"):
        pytest.skip("needs Debian's package icecast2")
    folder, settings = tmp_path_factory.mktemp("live"), settings_with(stream_piece_s=8)
    mp3, ogg = as_mp3(PROGRAMME), as_chained_ogg(PROGRAMME)
    hls, fmp4 = as_hls(PROGRAMME, folder / "ts", 4), as_hls(PROGRAMME, folder / "mp4", 2, "fmp4")
    storage = FolderStorage(folder / "audio")
    with ExitStack() as stack:
        icecast, fragile = (stack.enter_context(Icecast(200_000)) for _ in range(2))
        server, receiver = stack.enter_context(WebServer()), stack.enter_context(Receiver())
        database = stack.enter_context(Database(folder / "history.sqlite"))
        secret = add_webhook(database, receiver.hook_url, LOOPBACK)["secret"]
        began_at = time.time()
        sources = [(icecast, "mp3", mp3), (icecast, "ogg", ogg), (fragile, "killed", mp3)]
        urls = {"hls": HlsStation(server, "hls", hls, began_at).url}
        urls["fmp4"] = HlsStation(server, "fmp4", fmp4, began_at, window=12).url
        for host, mount, chunks in sources:
            stack.callback((station := IcecastStation(host, mount, chunks, began_at)).close)
            urls[mount] = station.url
        urls["mp3"] = server.serve("/listen.pls", whole(f"[playlist]\nFile1={urls['mp3']}\n"))
        ids = {name: add_stream(database, urls[name], LOOPBACK)["id"] for name in STATIONS}

        def wait_for_second(second):
            time.sleep(max(0, began_at + second - time.time()))

        with monitoring(database, storage, catalog, settings):
            wait_for_second(15)
            fragile.kill()
            wait_until(lambda: get_stream(database, ids["killed"])["state"] == "down")
            wait_for_second(20)
            fragile.start()
            wait_until(lambda: get_stream(database, ids["mp3"])["playing"])
            playing = get_stream(database, ids["mp3"])["playing"]
            wait_for_second(30)
        with monitoring(database, storage, catalog, settings):
            wait_until(lambda: len(receiver.events(secret, "play.finished")) >= 4 * len(ids))
        yield SimpleNamespace(**locals())


@pytest.mark.parametrize("station", STATIONS)
def test_each_play_is_stored_once_with_its_times(run, station):
    assert_aired(plays_of(run.database, run.ids[station]), PROGRAMME, run.began_at)


def test_each_play_reaches_the_webhook_once_within_a_minute(run):
    events = run.receiver.events(run.secret, "play.finished")
    stored = {play["id"]: play for play in plays_of(run.database)}
    assert sorted(play["id"] for _, play in events) == sorted(stored)
    for arrived_at, play in events:
        assert play == stored[play["id"]]
        assert arrived_at - moment(play["ended_at"]) < 60


@pytest.mark.parametrize("station", STATIONS[:-1])
def test_a_change_of_recorder_leaves_no_outage(run, station):
    outages = list_outages(run.database, run.ids[station])
    assert [each for each in outages if moment(each["ended_at"]) > run.began_at + 4] == []


def test_a_killed_station_leaves_an_outage_and_two_events(run):
    outage = list_outages(run.database, run.ids["killed"])[-1]
    assert outage["cause"] == "unreachable"
    assert moment(outage["started_at"]) - run.began_at == pytest.approx(15, abs=2)
    assert 19 < moment(outage["ended_at"]) - run.began_at < 30
    for kind in ("stream.down", "stream.up"):
        times = [
            at
            for at, data in run.receiver.events(run.secret, kind)
            if data["id"] == run.ids["killed"]
        ]
        assert sum(at > run.began_at + 15 for at in times) == 1


def test_a_stream_says_what_is_playing(run):
    assert [each["name"] for each in run.playing] == [LONG.name]


@pytest.mark.parametrize(
    ("station", "media_type"),
    [("mp3", "audio/mpeg"), ("ogg", "audio/mpeg"), ("hls", "audio/aac"), ("fmp4", "audio/mpeg")],
)
def test_a_play_can_be_listened_to(run, catalog, station, media_type):
    play, file = plays_of(run.database, run.ids[station])[-1], io.BytesIO()
    assert write_play_audio(run.database, run.storage, play["id"], file).media_type == media_type
    heard = catalog.identify(file.getvalue())
    assert heard.duration == pytest.approx(play["query_end"], abs=0.3)
    assert heard.matches[0].name == SHORT.name
    assert heard.matches[0].position == pytest.approx(play["position"], abs=0.5)
