"""An API and two shards that share only Redis and a bucket."""

from datetime import datetime, timedelta

import numpy as np
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.scale.cluster import SeparateCluster, metric
from benchmarks.service.monitoring.servers import WebServer, whole
from benchmarks.service.program import QUADPRINT
from fingerprint import Catalog, extract
from fingerprint.audio import SAMPLE_RATE
from fingerprint.catalog.bucket.access import Bucket
from fingerprint.signal.synthesis import synthesize_music
from tasks.app import App
from tasks.broker.nodes import report_node, withdraw_node
from tasks.fanout.spread import OVERLAP_S, cut
from tasks.monitoring.audio.storage import Storage
from tasks.monitoring.errors import AudioGoneError, HistoryError
from tasks.monitoring.history.database import open_history
from tasks.settings import Settings
from tests.bucket import use_bucket
from tests.films import write_film
from tests.service import code_of, found, music, refusal, wait_until, wav

SONGS = {seed: synthesize_music(seed, 40) for seed in range(1, 5)}
HALF_KNOWN = np.concatenate([SONGS[2][: 5 * SAMPLE_RATE], synthesize_music(91, 5)])
PROGRAMME = wav(np.concatenate([SONGS[2], synthesize_music(90, 15), SONGS[3], SONGS[1], SONGS[4]]))


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shards")
    settings = {"engines": "quad,landmark", "lease_s": 3, "max_outage_s": 4, "scan_piece_s": 30}
    settings["allowed_networks"] = "127.0.0.1"
    settings["database_url"] = f"sqlite:///{folder}/history.sqlite"
    with pytest.MonkeyPatch.context() as patch:
        url = use_bucket(patch, folder)
        with SeparateCluster(folder, data=url, **settings) as cluster:
            cluster.whole = Catalog(url)
            for song in SONGS.values():
                cluster.whole.add(wav(song))
            cluster.shards = cluster.start_shards(2)
            yield cluster


def test_a_track_is_found_once_added_and_gone_once_removed(cluster):
    for seed in (11, 12):
        file_id = cluster.add(music(seed, 20))["file_id"]
        assert found(cluster.identify(music(seed, 6, start_s=9))) == [file_id]
        cluster.http.delete(f"/v1/tracks/{file_id}").raise_for_status()
        assert found(cluster.identify(music(seed, 6, start_s=9))) == []


def test_shards_search_a_collection_alone_and_give_each_owner_its_match(cluster):
    song, clip = music(13, 20), music(13, 8, start_s=5)
    added = [cluster.add(song, collection=name)["file_id"] for name in ("a", "b", "c")]
    for kind in ("identify", "scan"):
        assert found(cluster.result(cluster.submit(kind, clip, collection="b"))) == added[1:2]
        matches = cluster.result(cluster.submit(kind, clip))["matches"]
        assert sorted((m["file_id"], m["tied_with"]) for m in matches) == [(i, []) for i in added]
    assert found(cluster.identify(clip, collection="default")) == []
    job = cluster.http.post("/v1/duplicates?collection=a&collection=c").json()
    (group,) = cluster.result(job)["groups"]
    assert [each["file_id"] for each in group["tracks"]] == added[::2]
    for file_id in added:
        cluster.http.delete(f"/v1/tracks/{file_id}").raise_for_status()


def test_shards_search_with_a_fingerprint_file_and_rescan_a_recording(cluster):
    clip = wav(np.concatenate([SONGS[2][: 6 * SAMPLE_RATE], SONGS[3][: 6 * SAMPLE_RATE]]))
    for kind in ("identify", "scan"):
        assert sorted(found(cluster.result(cluster.submit(kind, extract(clip))))) == [2, 3]
    stream = f"/v1/streams/{cluster.http.post('/v1/streams', json={'name': 'Logger'}).json()['id']}"
    job = cluster.http.post(f"{stream}/recordings?started_at=2025-03-01T00:00Z", content=clip)
    assert cluster.result(job.json())["plays_added"] == 2
    again = cluster.result(cluster.http.post("/v1/rescans").json())
    assert (again["plays_found"], again["plays_added"]) == (2, 0)
    assert cluster.result(cluster.http.post("/v1/repeats/search").json())["repeats_added"] == 0
    cluster.http.delete(stream).raise_for_status()


@pytest.mark.parametrize("top", [1, 5])
def test_shards_answer_as_the_whole_catalog_does(cluster, top):
    # File IDs 2 and 3 are of one run, and so in different shards.
    clip = wav(np.concatenate([SONGS[2][: 4 * SAMPLE_RATE], SONGS[3][: 9 * SAMPLE_RATE]]))
    expected = cluster.whole.identify(clip, top=top, quality=True, evidence=True).to_dict()
    result = cluster.identify(clip, top=top, quality=True, evidence=True)
    assert found(result) == found(expected) == [3, 2][:top]
    assert result["evidence"]["start_s"] == pytest.approx(expected["evidence"]["start_s"], abs=0.5)
    assert (result["warnings"], result["duration"]) == (expected["warnings"], 13)
    assert all("quality" in match for match in result["matches"])


@pytest.mark.parametrize(
    ("clip", "effort", "expected", "rounds"),
    [
        (SONGS[2][: 8 * SAMPLE_RATE], "normal", [2], [1]),
        (SONGS[2][: 8 * SAMPLE_RATE], "thorough", [2], range(5, 9)),
        (HALF_KNOWN, "normal", [2], range(5, 8)),
        # At half speed, which no first pass finds.
        (np.repeat(SONGS[3][: 10 * SAMPLE_RATE], 2), "normal", [3], range(3, 6)),
        (synthesize_music(91, 8), "normal", [], range(4, 7)),
    ],
    ids=["known", "thorough", "half known", "slowed", "unknown"],
)
def test_shards_retrieve_only_until_a_clip_is_explained(cluster, clip, effort, expected, rounds):
    before = metric(cluster, "parts_total", work="search") or 0
    assert found(cluster.identify(wav(clip), effort=effort)) == expected
    assert (metric(cluster, "parts_total", work="search") - before) / 2 in rounds


def test_shards_search_for_themselves_while_a_node_of_an_older_release_is_there(cluster):
    def parts_for_an_unknown_clip():
        before = metric(cluster, "parts_total", work="search") or 0
        assert found(cluster.identify(music(91, 3))) == []
        return metric(cluster, "parts_total", work="search") - before

    older = cluster.nodes()[0] | {"id": "older", "processes": [], "other_processes": []}
    del older["retrieval_version"]
    report_node(cluster.redis(), older, lease_s=300)
    try:
        # Each of the two shards makes a first pass and a full search.
        wait_until(lambda: parts_for_an_unknown_clip() == 4)
        assert found(cluster.identify(wav(HALF_KNOWN))) == [2]
    finally:
        withdraw_node(cluster.redis(), "older")


def test_a_shards_error_is_the_jobs(cluster):
    job = cluster.ended(cluster.submit("identify", music(1, 6), engine="philips"))
    assert code_of(job["error"]) == "engine-unavailable"


def assert_same_plays(result, expected):
    assert found(result) == [each.file_id for each in expected] == [2, 3, 1, 4]
    for play, other in zip(result["matches"], expected, strict=True):
        times = play["query_start"], play["query_end"]
        assert times == pytest.approx((other.query_start, other.query_end), abs=0.5)


def test_a_scan_in_pieces_on_shards_keeps_the_file_s_timecode(cluster, tmp_path):
    film = write_film(tmp_path / "a.mov", np.concatenate([SONGS[2], SONGS[3]]), SAMPLE_RATE)
    job = cluster.ended(cluster.submit("scan", film.read_bytes()))
    sheet = cluster.http.get(f"/v1/jobs/{job['id']}/download?format=cuesheet").text
    first, second = (row.split(",")[2] for row in sheet.splitlines()[1:])
    assert "10:00:00:00" <= first < "10:00:01:00" and "10:00:39:00" < second < "10:00:41:00"


def test_a_scan_in_pieces_has_the_same_plays_and_a_kill_repeats_one_part(cluster):
    before = metric(cluster, "parts_total", work="piece")
    others = cluster.report(cluster.shards[1])["other_processes"]
    (victim,) = (psutil.Process(each["pid"]) for each in others if each["queue"] == "piece")
    job = cluster.submit("scan", PROGRAMME)

    def caught():
        """Whether it is stopped with a part in hand."""
        victim.suspend()
        redis = cluster.redis()
        states = (state for key in redis.keys("quadprint:board:*") for state in redis.hvals(key))
        return any(state.endswith(f"/{victim.pid}") for state in states) or victim.resume()

    wait_until(caught)
    victim.kill()
    assert_same_plays(cluster.result(job), cluster.whole.scan(PROGRAMME).matches)
    assert cluster.job(job)["attempts"] == 1
    assert metric(cluster, "parts_total", work="piece") - before == 6 * 2 + 1
    wait_until(lambda: not Bucket(cluster.whole.path).listing("spool"))
    assert not [key for kind in ("board", "held") for key in cluster.redis().keys(f"*:{kind}*")]


def test_a_streams_pieces_pass_through_the_bucket_to_every_shard(cluster):
    with WebServer() as server:
        url = server.serve("/show.wav", whole(PROGRAMME))
        recorder = cluster.run("recorder", [*QUADPRINT, "recorder"])
        cluster.http.post("/v1/streams", json={"url": url}).raise_for_status()

        def played():
            plays = cluster.http.get("/v1/plays?from=2025-03-02").json()["plays"]
            return [play["file_id"] for play in sorted(plays, key=lambda p: p["started_at"])]

        recorder.wait_for(lambda: len(played()) >= 3)
        recorder.kill()
    assert played()[:3] == [2, 3, 1]
    assert Bucket(cluster.whole.path).listing("audio")
    assert metric(cluster, "parts_total", work="live") >= 2 * 5


def test_jobs_wait_for_an_unserved_shard_and_then_fail_naming_it(cluster):
    cluster.shards[1].stop()
    shards = cluster.http.get("/v1/workers").json()["shards"]
    assert [(each["shard"], each["identify"]) for each in shards] == [("1/2", 1), ("2/2", 0)]
    assert metric(cluster, "shard_nodes", shard="2/2", queue="scan") == 0
    answer = cluster.http.get("/readyz")
    assert refusal(answer) == (503, "not-ready") and "2/2" in answer.json()["detail"]
    assert cluster.http.get("/readyz?kind=ingest").is_success
    jobs = [cluster.submit(kind, music(1, 6)) for kind in ("identify", "identify", "scan")]
    first = cluster.ended(jobs[0])
    began, ended = (datetime.fromisoformat(first[key]) for key in ("created_at", "finished_at"))
    assert ended - began > timedelta(seconds=1)
    for error in (cluster.ended(job)["error"] for job in jobs):
        assert code_of(error) == "shard-unavailable" and "2/2" in error["detail"]
    # Another number of shards takes over, with no audio added again.
    cluster.start_shards(1, queues="identify")
    assert cluster.http.get("/readyz").is_success
    jobs = [cluster.submit("identify", music(seed, 6, start_s=9)) for seed in SONGS]
    assert [found(cluster.result(job)) for job in jobs] == [[seed] for seed in SONGS]


def test_a_bucket_holds_large_uploads_and_audio_but_no_history(monkeypatch, tmp_path, redis_url):
    app = App(Settings(data=use_bucket(monkeypatch, tmp_path), redis_url=redis_url))
    spool, uploads = app.store.spool, {"small": b"a", "large": bytes(range(256)) * 40_000}
    spool.check_room()
    for name, data in uploads.items():
        with spool.create(name) as file:
            file.write(data)
        with spool.opened(name) as file:
            assert file.read() == data
    assert not any(spool.folder.iterdir())
    assert len(Bucket(app.settings.bucket).listing("spool")) == 1
    assert spool.sweep(lambda _: False, 60) == spool.sweep(lambda _: True, -5) == []
    assert set(spool.sweep(lambda _: False, -5)) == set(uploads)
    assert spool.sweep(lambda _: False, -5) == []
    Storage(app.settings).put("1/0/1.piece", b"sound")
    assert Storage(app.settings).read("1/0/1.piece") == b"sound"
    Storage(app.settings).delete("1/0/1.piece")
    with pytest.raises(AudioGoneError):
        Storage(app.settings).read("1/0/1.piece")
    with pytest.raises(HistoryError, match="database_url"):
        open_history(app.settings).reading()


@given(st.lists(st.integers(1, 50 * SAMPLE_RATE), min_size=1, max_size=6))
def test_pieces_cover_the_audio_however_it_came_in_blocks(sizes):
    audio = np.arange(sum(sizes), dtype=np.float32)
    *pieces, last = cut(iter(np.split(audio, np.cumsum(sizes)[:-1])), 30)
    assert all(len(each) == (30 + OVERLAP_S) * SAMPLE_RATE for each in pieces)
    assert np.array_equal(np.concatenate([*(p[: 30 * SAMPLE_RATE] for p in pieces), last]), audio)
    assert len(pieces) == len(list(cut(iter([audio]), 30))) - 1
