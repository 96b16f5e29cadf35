"""The data folder that commit a073aab left behind when it was killed opens whole.

The fixture holds a catalog, a history with its kept audio, the embedded Redis and the spool.
`answers.json` has what that release said about them, and `make.py` shows how they came about.
"""

import json
import shutil
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import pytest
from celery import Celery
from standardwebhooks import Webhook

from benchmarks.service.monitoring.servers import Receiver, WebServer, whole
from fingerprint import Catalog
from tasks.broker.address import Address
from tasks.settings import Settings
from tests.commands import json_lines, run
from tests.service import (
    IDENTIFY_KEY,
    MANAGE_KEY,
    Cluster,
    Service,
    found,
    music,
    refusal,
    wait_until,
)

STORED = Path(__file__).parents[1] / "fixtures" / "data-a073aab"
ANSWERS = json.loads((STORED / "answers.json").read_text(encoding="utf-8"))
TRACKS = ANSWERS["routes"]["/v1/tracks"]["tracks"]
PLAYS = {play["id"]: play for play in ANSWERS["routes"]["/v1/plays?limit=1000"]["plays"]}
KEYS = {"manage_keys": MANAGE_KEY, "identify_keys": IDENTIFY_KEY}
REMOVED_SEED, REPLACED_SEED = 203, 290
BUSY_STREAM, PENDING_WEBHOOK = 5, 2


def copy_to(folder):
    return shutil.copytree(STORED / "data", folder / "data")


def with_keys_of(before, now):
    """`now` without the fields that were added since `before`, at any depth."""
    if isinstance(before, dict) and isinstance(now, dict):
        return {key: with_keys_of(before[key], now[key]) for key in before if key in now}
    if isinstance(before, list) and isinstance(now, list) and len(before) == len(now):
        return list(map(with_keys_of, before, now))
    return now


def without_corrected(before):
    """Leaves out the answers that were wrong, and that a test of their own now checks.

    Streams were up long after their recorder had died. The time before a stream was added counted
    against its `heard`. A station's last outage went on although no recorder was trying it.
    A track that sounds like another was added without a warning.
    """
    if isinstance(before, list):
        return list(map(without_corrected, before))
    if not isinstance(before, dict):
        return before
    wrong = set()
    if before.get("created") and before.get("name") == "clip.mp3":
        wrong = {"warnings"}
    if before.get("state") in ("up", "down"):
        wrong = {"state", "since", "error", "playing"}
    elif before.get("name") == "Show":
        wrong = {"heard"}
    elif before.get("cause") == "unreachable" and before["ended_at"] is None:
        wrong = {"ended_at"}
    return {key: without_corrected(each) for key, each in before.items() if key not in wrong}


def field_names(value, path=""):
    if isinstance(value, list):
        return {name for each in value for name in field_names(each, path)}
    if isinstance(value, dict):
        inner = (field_names(each, f"{path}.{key}") for key, each in value.items())
        return {f"{path}.{key}" for key in value}.union(*inner)
    return set()


def ids_found(catalog, seed, engine):
    matches = catalog.identify(music(seed, 8, start_s=3), engine=engine).matches
    assert all(each.position - each.query_start == pytest.approx(3, abs=0.2) for each in matches)
    return {each.file_id for each in matches}


def assert_every_track_is_found(catalog, engine):
    for seed in {track["metadata"]["seed"] for track in TRACKS} | {REMOVED_SEED, REPLACED_SEED}:
        own = [track for track in TRACKS if track["metadata"]["seed"] == seed]
        indexed = {track["file_id"] for track in own if engine in track["engines"]}
        assert ids_found(catalog, seed, engine) == indexed, seed


class TestTheCatalog:
    @pytest.mark.parametrize("engine", ["quad", "philips", "landmark", "sift"])
    def test_it_answers_with_every_engine_and_is_left_unchanged(self, engine, tmp_path):
        data = copy_to(tmp_path)
        assert_every_track_is_found(Catalog(data, read_only=True), engine)
        assert (data / "manifest.json").read_bytes() == (STORED / "data/manifest.json").read_bytes()

    def test_it_knows_its_files_again_takes_new_ones_and_merges(self, tmp_path):
        with Catalog(copy_to(tmp_path)) as catalog:
            assert catalog.check() == []
            again = catalog.add(STORED / "added.mp3", engines=["quad"])
            assert (again.name, again.created) == ("by a job", False)
            new_id = catalog.add(music(211, 14)).file_id
            assert new_id == TRACKS[-1]["file_id"] + 1
            catalog.merge(wait=True)
            assert (catalog.stats().segments, catalog.check()) == (1, [])
            tracks = [track.to_dict() for track in catalog.tracks().tracks[:-1]]
            assert with_keys_of(TRACKS, tracks) == TRACKS
            for engine in ("quad", "philips", "landmark"):
                assert_every_track_is_found(catalog, engine)
                assert ids_found(catalog, 211, engine) == {new_id}


@pytest.mark.parametrize("line", ANSWERS["commands"])
def test_a_command_prints_the_json_that_it_printed(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(STORED / "clip.mp3", tmp_path)
    words = [*line.split(), "--json", "--data", str(copy_to(tmp_path))]
    before, now = ANSWERS["commands"][line], json_lines(run(words))
    # A release may move a score or a size, so only the names of these commands' fields must stay.
    if words[0] in ("identify", "scan", "duplicates", "stats", "check"):
        assert field_names(before) <= field_names(now)
    else:
        before = without_corrected(before)
        assert with_keys_of(before, now) == before


class TestTheHistory:
    @pytest.fixture(scope="class")
    @staticmethod
    def api(tmp_path_factory):
        """Without a recorder or a worker, nothing moves the history on."""
        folder = tmp_path_factory.mktemp("stored")
        copy_to(folder)
        with Cluster(folder, **KEYS) as cluster:
            yield cluster

    @pytest.mark.parametrize("path", ANSWERS["routes"])
    def test_a_route_answers_as_it_did(self, api, path):
        before = without_corrected(ANSWERS["routes"][path])
        now = api.http.get(path).raise_for_status().json()
        if "outages" in now:
            # Nothing has recorded the streams since, which that release did not list.
            added = now["outages"][len(before["outages"]) :]
            assert [each["cause"] for each in added] == ["not-recorded"] * ("/1/" not in path)
            now["outages"] = now["outages"][: len(before["outages"])]
        assert with_keys_of(before, now) == before

    def test_streams_without_a_recorder_are_down_and_count_while_they_existed(self, api):
        streams = api.http.get("/v1/streams").json()["streams"]
        assert [each["state"] for each in streams] == ["paused", "down", "down", "down"]
        report = api.http.get(next(path for path in ANSWERS["routes"] if "by=stream" in path))
        assert [each["heard"] for each in report.json()["rows"]] == [0.7722, 0.0001, 0, 0, 0]

    def test_kept_audio_is_its_play_and_deleted_audio_is_said_to_be_gone(self, api):
        catalog = Catalog(api.data, read_only=True)
        for play_id, play in PLAYS.items():
            answer = api.http.get(f"/v1/plays/{play_id}/audio")
            if play_id not in ANSWERS["kept_audio"]:
                assert refusal(answer)[1] == "audio-gone"
                continue
            assert answer.headers["Content-Type"] == ANSWERS["kept_audio"][play_id]
            heard = catalog.identify(answer.content)
            assert heard.duration == pytest.approx(play["query_end"], abs=0.3)
            assert heard.matches[0].file_id == play["file_id"]


def bring_up_to_date(history, stations_url, hook_url):
    """Points a copy at this test's servers, and makes its messages too young to be given up."""
    with closing(sqlite3.connect(history)) as database, database:
        database.execute("UPDATE streams SET url = ?", [stations_url])
        database.execute("UPDATE webhooks SET url = ?", [hook_url])
        database.execute("UPDATE deliveries SET created_ms = ?", [round(time.time() * 1000)])


class TestAServiceThatTakesOver:
    @pytest.fixture(scope="class")
    @staticmethod
    def service(tmp_path_factory):
        folder = tmp_path_factory.mktemp("taken-over")
        settings = {"allowed_networks": "127.0.0.1", "keep_audio_days": 36_500, "lease_s": 5}
        with WebServer() as stations, Receiver() as receiver:
            off_air = stations.serve("/off-air", whole("", 503))
            bring_up_to_date(copy_to(folder) / "history.sqlite", off_air, receiver.hook_url)
            with Service(folder, **settings, **KEYS) as service:
                service.receiver = receiver
                yield service

    def test_ended_jobs_read_as_before_and_belong_to_their_keys(self, service):
        ended = ANSWERS["jobs"]["ended"]
        assert with_keys_of(ended, [service.job(job) for job in ended]) == ended
        own = {"Authorization": f"Bearer {IDENTIFY_KEY}"}
        listed = service.http.get("/v1/jobs", headers=own).json()["jobs"]
        assert [job["id"] for job in listed] == [ended[1]["id"]]
        again = service.http.post(
            "/v1/identify?quality=true",
            content=(STORED / "clip.mp3").read_bytes(),
            headers=own | {"Idempotency-Key": "first"},
        )
        assert again.json()["id"] == ended[1]["id"]

    def test_running_and_waiting_jobs_finish_with_their_options(self, service):
        for before in ANSWERS["jobs"]["unfinished"]:
            result = service.result(before)
            assert service.job(before)["attempts"] == before["attempts"] + 1
            if before["kind"] == "ingest":
                track = service.http.get(f"/v1/tracks/{result['file_id']}").json()
                assert (track["name"], track["engines"]) == (before["name"], ["quad"])
                assert before["name"] == f"song {track['metadata']['seed']}"
            else:
                assert found(result) == [{"identify": 1, "scan": 2}[before["kind"]]]

    def test_a_task_that_a_celery_client_had_sent_is_done(self, service):
        url = Address.of(Settings(data=service.data)).celery_url
        task = Celery(backend=url, set_as_current=False).AsyncResult(ANSWERS["jobs"]["task_id"])
        assert found(task.get(timeout=120)) == [5]

    def test_a_waiting_piece_is_scanned_and_its_play_is_whole(self, service):
        def plays():
            query = {"stream": BUSY_STREAM, "order": "oldest"}
            return service.http.get("/v1/plays", params=query).json()["plays"]

        wait_until(lambda: len(plays()) >= 2)
        assert [play["file_id"] for play in plays()] == [5, 1]
        assert [play["query_end"] for play in plays()] == pytest.approx([14, 14], abs=1)
        assert service.http.get("/v1/plays?limit=1").json()["total"] == len(PLAYS) + 2

    def test_pending_messages_arrive_signed_with_the_stored_secret(self, service):
        log = ANSWERS["routes"][f"/v1/webhooks/{PENDING_WEBHOOK}/deliveries"]["deliveries"]
        pending = {each["id"] for each in log if each["state"] == "pending"}
        unannounced = next(job for job in ANSWERS["jobs"]["ended"] if job["name"] == "unannounced")

        def arrived():
            return {each.headers["webhook-id"]: each for each in service.receiver.requests}

        wait_until(lambda: {*pending, f"job_finished_{unannounced['id']}"} <= set(arrived()))
        assert len(pending) > 3
        for message in map(arrived().get, pending):
            Webhook(ANSWERS["webhook_secret"]).verify(message.body, message.headers)
        assert not {each["id"] for each in log if each["state"] == "delivered"} & set(arrived())
