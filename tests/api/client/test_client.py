import io
import json
import os
import socket
import subprocess
import sys
import threading
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import httpx
import pytest
from click.testing import CliRunner

from api.cli import quadprint
from api.client import Client, JobTimeoutError, ServiceError, UnreachableError
from api.client.connection import retry_after_s
from fingerprint import AudioError, Catalog, EngineError, InvalidArgumentError, TrackNotFoundError
from tests.api.client.proxy import LOSE_ANSWER, TIME_OUT, proxy_for
from tests.service import IDENTIFY_KEY, MANAGE_KEY, Cluster, Service, music

CLIP = music(1, 8, start_s=10)


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    keys = {"manage_keys": MANAGE_KEY, "identify_keys": IDENTIFY_KEY}
    with Service(tmp_path_factory.mktemp("service"), engines="quad", **keys) as running:
        running.add(music(1, 30), name="one.wav")
        yield running


@pytest.fixture(scope="module")
def without_workers(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("idle")) as cluster:
        yield cluster


@pytest.fixture
def client(service):
    with Client(service.url, api_key=MANAGE_KEY) as client:
        yield client


@pytest.fixture
def proxy(service):
    with proxy_for(service) as proxy:
        yield proxy


def test_the_client_gives_what_the_library_gives(service, client):
    catalog = Catalog(service.data, read_only=True)
    assert client.identify(CLIP, evidence=True) == catalog.identify(CLIP, evidence=True)
    assert client.scan(music(1, 30)) == catalog.scan(music(1, 30))
    assert client.tracks(search="one") == catalog.tracks(search="one")
    assert client.stats().duration == catalog.stats().duration


def test_a_track_is_added_edited_and_removed(client, tmp_path):
    path = tmp_path / os.fsdecode(b'"caf\xe9" & 100%.wav')
    path.write_bytes(music(2, 12))
    added = client.add(path, metadata={"title": "Twö", "year": 1999}, engines=["quad"])
    assert (added.name, added.created) == ('"café" & 100%.wav', True)
    assert not client.add(path).created
    edited = client.update(added.file_id, name="two", metadata={"year": None})
    assert (edited.name, edited.metadata) == ("two", {"title": "Twö"})
    assert client.track(added.file_id) == edited
    client.remove(added.file_id)
    with pytest.raises(TrackNotFoundError):
        client.remove(added.file_id)


def test_pipes_and_partly_read_files_are_sent_from_where_they_stand(client):
    partly_read = io.BytesIO(b"skip" + CLIP)
    partly_read.seek(4)
    assert client.identify(partly_read).matches[0].file_id == 1
    reader, writer = os.pipe()
    threading.Thread(target=lambda: (os.write(writer, CLIP), os.close(writer))).start()
    with os.fdopen(reader, "rb") as pipe:
        assert client.identify(pipe).matches[0].file_id == 1


def test_errors_are_the_librarys_and_name_the_cause(client, tmp_path):
    with pytest.raises(AudioError, match="not audio"):
        client.identify(b"plain text, and more of it")
    with pytest.raises(AudioError, match="No such file"):
        client.identify(tmp_path / "missing.mp3")
    with pytest.raises(EngineError, match="philips"):
        client.identify(CLIP, engine="philips")
    with pytest.raises(InvalidArgumentError, match="JSON"):
        client.add(CLIP, metadata={"gain": float("nan")})
    with pytest.raises(ServiceError) as unknown:
        client.job("0" * 32)
    assert (unknown.value.code, unknown.value.status) == ("job-not-found", 404)


@pytest.mark.parametrize(("key", "code"), [(None, "unauthorized"), (IDENTIFY_KEY, "forbidden")])
def test_a_large_upload_with_the_wrong_key_is_told_so(service, key, code):
    with Client(service.url, api_key=key) as client, pytest.raises(ServiceError) as refusal:
        client.add(bytes(20_000_000))
    assert refusal.value.code == code


def test_jobs_and_workers_are_typed(client):
    job = client.submit("scan", music(1, 30), {"name": "mix.wav"}, idempotency_key="mine")
    assert (
        client.submit("scan", music(1, 30), {"name": "mix.wav"}, idempotency_key="mine").id
        == job.id
    )
    shares = []
    assert client.wait(job.id, progress=shares.append).status == "succeeded"
    assert shares[-1] == 1
    assert client.download(job.id, "pexeso").splitlines()[1].startswith(b"one,mix,0,")
    assert client.jobs(kind="scan", limit=1).jobs[0].id == job.id
    assert client.queues()["scan"].queued == 0
    assert {each.queue for each in client.workers()[0].processes} == {"identify", "scan", "ingest"}
    assert client.ready()


def test_a_lost_answer_never_makes_a_second_job(client, proxy):
    before = client.jobs().total
    proxy.faults += [LOSE_ANSWER, (502, {}), LOSE_ANSWER]
    with Client(proxy.url, api_key=MANAGE_KEY) as patient:
        added = patient.add(music(3, 12))
        assert added.created
        assert client.jobs().total == before + 1
        proxy.faults.append(LOSE_ANSWER)
        patient.remove(added.file_id)
    assert added.file_id not in [track.file_id for track in client.tracks().tracks]


def test_a_removal_that_a_proxy_gave_up_on_is_a_success(client, proxy):
    file_id = client.add(music(4, 12)).file_id
    with Client(proxy.url, api_key=MANAGE_KEY) as patient:
        proxy.faults.append(TIME_OUT)
        patient.remove(file_id)
        proxy.faults.append((429, {}))
        with pytest.raises(TrackNotFoundError):
            patient.remove(file_id)


def test_replace_gives_a_track_new_audio_under_its_file_id(client):
    first = client.add(music(5, 12), name="jingle.wav")
    second = client.add(music(6, 15), name="jingle.wav", replace=True)
    assert (first.replaced, second.replaced, second.file_id) == (False, True, first.file_id)
    assert client.track(first.file_id).duration == 15
    client.remove(first.file_id)


def test_retry_after_is_honoured(proxy):
    proxy.faults.append((429, {"Retry-After": "1"}))
    with Client(proxy.url, api_key=MANAGE_KEY) as client:
        assert client.track(1).name == "one.wav"
    assert proxy.arrivals[1] - proxy.arrivals[0] >= 1


def test_retry_after_may_be_a_date_or_nonsense():
    def pause(value):
        return retry_after_s(httpx.Response(503, headers={"Retry-After": value}))

    in_an_hour = format_datetime(datetime.now(UTC) + timedelta(hours=1), usegmt=True)
    assert 3000 < pause(in_an_hour) <= 3600
    assert [pause(value) for value in ("7", "-1", "soon", "")] == [7, 0, 0, 0]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ((503, {"Retry-After": "3600"}), "503"),
        ((200, {}), "not as quadprint does"),
        ((301, {"Location": "/moved"}), "points to /moved"),
    ],
)
def test_what_waiting_cannot_mend_is_raised_at_once(proxy, fault, cause):
    proxy.faults.append(fault)
    with Client(proxy.url) as client, pytest.raises(UnreachableError, match=cause):
        client.stats()
    assert len(proxy.arrivals) == 1


def test_an_address_where_nothing_listens_is_named_without_its_password():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        with Client(f"http://me:secret@{address}", retry_s=0.2) as client:
            assert not client.ready()
            with pytest.raises(UnreachableError, match=f"No answer from http://{address}:"):
                client.stats()


def test_a_job_outlives_a_timeout_but_not_an_interruption(without_workers):
    with Client(without_workers.url, timeout_s=0) as client:
        with pytest.raises(JobTimeoutError, match="still queued") as late:
            client.identify(CLIP)
        assert client.job(late.value.job_id).status == "queued"

        def interrupt(share):
            raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            client.scan(CLIP, progress=interrupt)
        assert client.jobs(kind="scan").jobs[0].status == "cancelled"


def test_commands_answer_through_a_server_as_they_do_on_its_folder(service, tmp_path):
    def run(*words, key=MANAGE_KEY):
        result = CliRunner().invoke(quadprint, words, env={"QUADPRINT_API_KEY": key})
        return result.exit_code, result.stdout

    remote, local = f"--server={service.url}", f"--data={service.data}"
    for name, content in (("a.wav", music(4, 12)), ("b.wav", b"broken"), ("c.wav", music(5, 12))):
        (tmp_path / name).write_bytes(content)
    status, lines = run("add", str(tmp_path), "--json", remote)
    assert status == 1
    assert [json.loads(line).get("created") for line in lines.splitlines()] == [True, None, True]
    for words in (["list"], ["scan", f"{tmp_path}/a.wav", "--format=csv"]):
        assert run(*words, remote) == run(*words, local)
        assert "a.wav" in run(*words, remote)[1]
    assert "2 of 3 clips matched, 1 failed." in run("identify", str(tmp_path), remote)[1]
    assert run("identify", str(tmp_path), remote, key="wrong") == (1, "")


def test_importing_the_client_does_not_load_numpy():
    code = "import sys, api.client; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
