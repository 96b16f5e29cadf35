"""From real stations, in real time, through `quadprint serve`, to the history and a webhook."""

import shutil
import signal
import time
from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest

from benchmarks.service.monitoring.daemons import Icecast, Postgres
from benchmarks.service.monitoring.programmes import (
    RATE,
    Item,
    airings,
    as_chained_ogg,
    as_hls,
    as_mp3,
    unknown,
)
from benchmarks.service.monitoring.servers import Receiver, WebServer, head, whole
from benchmarks.service.monitoring.stations import HlsStation, IcecastStation, on_air
from benchmarks.service.program import QUADPRINT
from tests.service import Service, wait_until
from tests.tasks.monitoring.material import JINGLE, LONG, SHORT, assert_aired, moment

pytestmark = pytest.mark.slow

FIRST = Item(LONG.samples[: 32 * RATE], LONG.name)
PROGRAMME = [unknown(1, 4), FIRST, JINGLE, JINGLE, SHORT, unknown(2, 40)]
# These send enough of the past to bridge a recorder's death.
BRIDGED = ["mp3", "ogg", "hls", "fmp4"]
STATIONS = [*BRIDGED, "killed", "no-burst"]
QUICK = {"stream_piece_s": 4, "stream_lease_s": 2, "background_nice": 0}


@pytest.fixture(scope="module")
def run(ffmpeg, catalog, tmp_path_factory):
    """During the first song the recorder, one Icecast, the database and Redis are killed.

    A second recorder takes over. During the last song it is told to stop, and so hands back.
    """
    if not (shutil.which("icecast2") and Postgres.programs()):
        pytest.skip("needs Debian's packages icecast2 and postgresql")
    folder = tmp_path_factory.mktemp("live")
    catalog.backup(folder / "data")
    mp3, ogg = as_mp3(PROGRAMME), as_chained_ogg(PROGRAMME)
    hls, fmp4 = as_hls(PROGRAMME, folder / "ts", 4), as_hls(PROGRAMME, folder / "mp4", 2, "fmp4")
    with ExitStack() as stack:
        icecast, fragile = (stack.enter_context(Icecast(400_000)) for _ in range(2))
        server, receiver = stack.enter_context(WebServer()), stack.enter_context(Receiver())
        postgres = stack.enter_context(Postgres("fsync=off"))
        service = stack.enter_context(
            Service(
                folder, database_url=postgres.new_database(), allowed_networks="127.0.0.1", **QUICK
            )
        )

        def post(path, **fields):
            return service.http.post(f"/v1/{path}", json=fields).raise_for_status().json()

        def get(path, **query):
            return service.http.get(f"/v1/{path}", params=query).raise_for_status().json()

        def without_burst(_):
            yield head()
            yield from on_air(mp3, began_at, server.closed)

        def wait_for_second(second):
            while time.time() < began_at + second:
                playing.extend(each["name"] for each in get(f"streams/{ids['mp3']}")["playing"])
                time.sleep(0.5)
            return time.time()

        def events_of(station, kind, since):
            """When each came about. A message whose sender lost the database comes again."""
            own = (data for _, data in receiver.events(secret, kind) if data["id"] == ids[station])
            return {moment(data["since"]) for data in own if moment(data["since"]) > since}

        get("streams")  # The migration is done, so that the one who is held cannot hold its lock.
        # It is started ahead and held, so that the takeover is prompt on a busy machine too.
        standby = service.run("recorder", [*QUADPRINT, "recorder"])
        standby.wait_for(lambda: "Recorder ready" in standby.log)
        standby.process.send_signal(signal.SIGSTOP)
        secret = post("webhooks", url=receiver.hook_url)["secret"]
        began_at = time.time()
        urls = {"hls": HlsStation(server, "hls", hls, began_at).url}
        urls["fmp4"] = HlsStation(server, "fmp4", fmp4, began_at, window=12).url
        urls["no-burst"] = server.serve("/no-burst", without_burst)
        for host, mount, chunks in (
            (icecast, "mp3", mp3),
            (icecast, "ogg", ogg),
            (fragile, "killed", mp3),
        ):
            station = stack.enter_context(closing(IcecastStation(host, mount, chunks, began_at)))
            urls[mount] = station.url
        urls["mp3"] = server.serve("/listen.pls", whole(f"[playlist]\nFile1={urls['mp3']}\n"))
        ids = {name: post("streams", url=urls[name])["id"] for name in STATIONS}

        playing = []
        recorder_killed_at = wait_for_second(10)
        service.part("recorder").kill()
        standby.process.send_signal(signal.SIGCONT)
        # If it was held while connecting, it leaves the streams to the one that is restarted.
        is_up = f"Stream {ids['killed']} is up"
        wait_until(lambda: (standby.log + service.program.log).count(is_up) >= 2)
        station_killed_at = wait_for_second(19)
        fragile.kill()
        wait_until(lambda: get(f"streams/{ids['killed']}")["state"] == "down")
        # A break of a second or two cannot be told from a station's jitter.
        wait_for_second(station_killed_at - began_at + 3)
        fragile.start()
        wait_until(lambda: events_of("killed", "stream.up", station_killed_at))
        station_back_at = time.time()
        postgres.kill()
        time.sleep(3)
        postgres.start()
        redis = service.part("redis")
        redis.kill()
        wait_until(lambda: not redis.is_running() and service.http.get("/v1/streams").is_success)
        wait_until(lambda: service.program.log.count("Recorder ready") == 2)
        wait_for_second(49)
        standby.process.terminate()
        wait_until(lambda: len(receiver.events(secret, "play.finished")) >= 4 * len(ids))
        plays = {name: get("plays", stream=ids[name], order="oldest")["plays"] for name in ids}
        outages = {name: get(f"streams/{ids[name]}/outages")["outages"] for name in ids}
        yield SimpleNamespace(**locals())


def outages_on_air(run, station):
    """From the first song's start to the last one's end."""
    first, last = run.began_at + 4, run.began_at + airings(PROGRAMME)[-1].end_s
    begun = [each for each in run.outages[station] if moment(each["started_at"]) < last]
    return [each for each in begun if moment(each["ended_at"]) > first]


@pytest.mark.parametrize("station", STATIONS)
def test_each_play_is_stored_once_with_its_times(run, station):
    assert_aired(run.plays[station], PROGRAMME, run.began_at)


def test_each_play_reaches_the_webhook_once_within_a_minute(run):
    events = run.receiver.events(run.secret, "play.finished")
    stored = {play["id"]: play for plays in run.plays.values() for play in plays}
    assert sorted(play["id"] for _, play in events) == sorted(stored)
    for arrived_at, play in events:
        assert play == stored[play["id"]]
        assert arrived_at - moment(play["ended_at"]) < 60


@pytest.mark.parametrize("station", BRIDGED)
def test_the_death_of_a_part_leaves_no_outage_where_the_station_repeats_enough(run, station):
    assert outages_on_air(run, station) == []


def test_elsewhere_a_killed_recorder_leaves_an_outage(run):
    outage = outages_on_air(run, "no-burst")[0]
    assert outage["cause"] == "not-recorded"
    assert moment(outage["started_at"]) < run.recorder_killed_at < moment(outage["ended_at"])


def test_a_killed_station_leaves_an_outage_and_two_events(run):
    (outage,) = outages_on_air(run, "killed")
    assert outage["cause"] == "unreachable"
    assert moment(outage["started_at"]) == pytest.approx(run.station_killed_at, abs=2)
    assert moment(outage["ended_at"]) < run.station_killed_at + 10
    for kind in ("stream.down", "stream.up"):
        times = run.events_of("killed", kind, run.station_killed_at)
        assert sum(at < run.station_back_at for at in times) == 1


def test_a_stream_says_what_is_playing(run):
    assert run.playing[0] == LONG.name


@pytest.mark.parametrize(
    ("station", "media_type"),
    [("mp3", "audio/mpeg"), ("ogg", "audio/mpeg"), ("hls", "audio/aac"), ("fmp4", "audio/mpeg")],
)
def test_a_play_can_be_listened_to(run, catalog, station, media_type):
    play = run.plays[station][-1]
    answer = run.service.http.get(f"/v1/plays/{play['id']}/audio")
    assert answer.headers["Content-Type"] == media_type
    heard = catalog.identify(answer.content)
    assert heard.duration == pytest.approx(play["query_end"], abs=0.3)
    assert heard.matches[0].name == SHORT.name
    assert heard.matches[0].position == pytest.approx(play["position"], abs=0.5)
