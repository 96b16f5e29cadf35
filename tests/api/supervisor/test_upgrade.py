"""tests/fixtures/jobs-1 is what commit 417c86c left in its embedded Redis when it was killed.

Beside it are that version's last answers about each job. Its jobs are kept for 31 years.
"""

import json
import shutil
from pathlib import Path

import pytest
from celery import Celery
from celery.exceptions import TaskRevokedError

from fingerprint import Catalog
from tasks.broker.address import Address
from tasks.settings import Settings
from tests.service import Service, found, music

STORED = Path(__file__).parents[2] / "fixtures" / "jobs-1"


def test_stored_jobs_read_as_before_and_the_unfinished_ones_finish(tmp_path):
    answers = json.loads((STORED / "answers.json").read_text(encoding="utf-8"))
    data, clip = tmp_path / "data", music(1, 8, start_s=10)
    Catalog(data, engines=["quad"]).add(music(1, 30))
    shutil.copytree(STORED / "appendonlydir", data / "run" / "appendonlydir")
    (data / "spool").mkdir()
    for number, job in enumerate(answers["unfinished"]):
        audio = music(10 + number, 8) if job["kind"] == "ingest" else clip
        (data / "spool" / job["id"]).write_bytes(audio)

    with Service(tmp_path, engines="quad", lease_s=2) as service:
        assert [service.job(job) for job in answers["ended"]] == answers["ended"]
        for before in answers["unfinished"]:
            job = service.ended(before)
            assert (job["status"], job["name"]) == ("succeeded", before["name"])
            assert job["attempts"] == before["attempts"] + 1
            assert job["kind"] == "ingest" or found(job["result"]) == [1]
        assert service.http.get("/v1/jobs").json()["total"] == sum(map(len, answers.values()))
        tracks = service.http.get("/v1/tracks").json()["tracks"]
        assert len(tracks) == 3 and {"title": "Clip"} in [track["metadata"] for track in tracks]

        _, identified, _, failed, cancelled = answers["ended"]
        again = service.http.post(
            "/v1/identify?top=2", content=clip, headers={"Idempotency-Key": "first"}
        )
        assert again.json() == identified
        client = Celery(backend=Address.of(Settings(data=data)).celery_url, set_as_current=False)
        assert client.AsyncResult(identified["id"]).result == identified["result"]
        for job, error in ((failed, RuntimeError), (cancelled, TaskRevokedError)):
            with pytest.raises(error):
                client.AsyncResult(job["id"]).get(timeout=60)
