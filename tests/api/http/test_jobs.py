import asyncio
import csv
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from api.client import Client
from api.http import waiting
from api.http.serving.steps import StepRunner
from fingerprint import Result
from fingerprint.search.formats import FORMATS, export
from fingerprint.signal.synthesis import synthesize_music
from tasks.app import App
from tasks.jobs.store import ENDED_CHANNEL
from tasks.settings import Settings
from tests.films import write_film
from tests.service import HeldJob, found, music, refusal, wait_until, wav


@pytest.mark.parametrize("how", [{"params": {"wait": 200}}, {"headers": {"Prefer": "wait=99999"}}])
def test_wait_holds_a_submission_or_a_poll_until_the_job_ends(service, http, clip, how):
    held = HeldJob(service, "identify", clip)
    with ThreadPoolExecutor() as pool:
        poll = pool.submit(http.get, f"/v1/jobs/{held.job['id']}", **how)
        submission = pool.submit(http.post, "/v1/identify", content=clip, **how)
        wait_until(lambda: http.get("/v1/stats").json()["queues"]["identify"]["queued"])
        assert not poll.done() and not submission.done()
        held.release()
    for answer in (poll.result(), submission.result()):
        assert (answer.status_code, found(answer.json()["result"])) == (200, [1])


def test_a_wait_that_runs_out_gives_the_job_as_it_stands(service, http, clip):
    held = HeldJob(service, "identify", clip)
    began = time.monotonic()
    submission = http.post("/v1/identify?wait=0.2", content=clip)
    poll = http.get(f"/v1/jobs/{held.job['id']}?wait=0.2")
    assert time.monotonic() - began >= 0.4
    assert (submission.status_code, submission.json()["status"]) == (202, "queued")
    assert (poll.status_code, poll.json()["status"]) == (200, "running")
    assert poll.headers["Retry-After"]
    held.release()
    service.ended(submission.json())


def test_a_held_request_is_woken_by_a_notification_and_not_by_polling(service, clip, monkeypatch):
    monkeypatch.setattr(waiting, "_LOOK_AGAIN_S", 3600)
    redis = service.redis()
    room = waiting.LongPolls(App(Settings(data=service.data)).store)
    listeners = redis.pubsub_numsub(ENDED_CHANNEL)
    room.start()
    wait_until(lambda: redis.pubsub_numsub(ENDED_CHANNEL) > listeners)
    held = HeldJob(service, "identify", clip)
    looked = []
    room.is_open = lambda: looked.append(True) or True
    with ThreadPoolExecutor() as pool:
        job = pool.submit(asyncio.run, StepRunner(1).run(room.wait(held.job["id"], 250)))
        wait_until(lambda: looked)
        held.release()
        assert job.result(timeout=120).status == "succeeded"


def test_unknown_jobs_and_routes_are_problems(http):
    assert refusal(http.get("/v1/jobs/nothing?wait=100")) == (404, "job-not-found")
    assert refusal(http.delete("/v1/jobs/nothing")) == (404, "job-not-found")
    assert refusal(http.get("/v1/jobs/" + "x" * 9000)) == (414, "url-too-long")
    assert refusal(http.get("/v2")) == (404, "not-found")
    assert refusal(http.put("/v1/identify")) == (405, "method-not-allowed")


def test_cancelling_ends_a_queued_job_and_leaves_a_finished_one(service, http, clip):
    held = HeldJob(service, "identify", clip)
    queued = service.submit("identify", clip)
    answer = http.delete(f"/v1/jobs/{queued['id']}")
    assert (answer.status_code, answer.json()["status"]) == (200, "cancelled")
    assert not (service.data / "spool" / queued["id"]).exists()
    finished = service.ended(held.release())
    assert http.delete(f"/v1/jobs/{finished['id']}").json() == finished
    service.identify(clip)
    assert service.job(queued)["attempts"] == 0


@pytest.fixture(scope="module")
def hours():
    return wav(np.tile(synthesize_music(30, 30), 240))


@pytest.mark.parametrize("kind", ["scan", "ingest"])
@pytest.mark.slow
def test_a_long_job_reports_progress_and_stops_when_cancelled(service, http, clip, hours, kind):
    tracks = http.get("/v1/tracks").json()["total"]
    job = service.submit(kind, hours)
    assert 0 < wait_until(lambda: service.job(job)["progress"]) < 1
    http.delete(f"/v1/jobs/{job['id']}").raise_for_status()
    assert service.ended(job)["status"] == "cancelled"
    pid = service.processes(kind)[0]["pid"]
    service.result(service.submit(kind, music(1, 30)))
    assert service.processes(kind)[0]["pid"] == pid
    assert http.get("/v1/tracks").json()["total"] == tracks


def test_jobs_are_listed_newest_first_by_page_and_filter(service, http, clip):
    bad = [service.ended(service.submit("scan", b"not audio %d" % n)) for n in range(3)]
    service.identify(clip)
    query = {"kind": "scan", "status": "failed", "limit": 2}
    first = http.get("/v1/jobs", params=query).json()
    second = http.get("/v1/jobs", params=query | {"after": first["next"]}).json()
    assert (first["jobs"] + second["jobs"])[:3] == bad[::-1]
    newest = http.get("/v1/jobs?limit=1").json()["jobs"][0]
    assert (newest["kind"], newest["status"], newest["result"]) == ("identify", "succeeded", None)


def test_a_finished_scan_downloads_in_every_format(service, http):
    mix = np.concatenate([synthesize_music(seed, 15) for seed in (98, 1)])
    job = service.ended(service.submit("scan", wav(mix), name='Mix\r\n"1"/夜.wav'))
    result = Result.from_dict(job["result"])
    assert [(each.file_id, round(each.query_start / 5)) for each in result.matches] == [(1, 3)]
    for name, kind in FORMATS.items():
        answer = http.get(f"/v1/jobs/{job['id']}/download", params={"format": name})
        assert answer.text == export(result, name, name=job["name"])
        assert answer.headers["Content-Type"].startswith(kind.media_type)
        assert answer.headers["Content-Disposition"].endswith(f"%E5%A4%9C{kind.suffix}")
    rows = csv.DictReader(http.get(f"/v1/jobs/{job['id']}/download?format=csv").iter_lines())
    assert [row["name"] for row in rows] == ["one.wav"]
    assert refusal(http.get(f"/v1/jobs/{job['id']}/download?format=pdf"))[0] == 422


def test_a_film_s_job_keeps_its_timecode_for_any_later_download(service, http, tmp_path):
    film = write_film(
        tmp_path / "a.mxf", synthesize_music(1, 10), 8000, "30000/1001", "10:00:00;00"
    )
    with Client(service.url) as client:
        job = client.wait(client.submit("scan", film).id)
        assert b",10:00:00;" in client.download(job.id, "cuesheet")
        moved = client.download(job.id, "edl", frame_rate=24, start_timecode="01:00:00:00")
        assert b"(24 fps)" in moved and b" 01:00:00:" in moved
        assert b"\nOne,One,1," in client.download(job.id, "cuesheet", total_by="title")
    refused = http.get(f"/v1/jobs/{job.id}/download?format=edl&frame_rate=26")
    assert refusal(refused)[0] == 422 and "frame_rate must be one of" in refused.text


def test_only_a_job_with_matches_downloads(service, http):
    for job in (service.submit("scan", b"not audio"), service.submit("ingest", music(1, 30))):
        answer = http.get(f"/v1/jobs/{service.ended(job)['id']}/download")
        assert refusal(answer) == (409, "no-timeline")
