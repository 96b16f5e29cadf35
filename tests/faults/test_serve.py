"""Each part of `quadprint serve` is killed with work in hand."""

import os
import signal
import socket
import subprocess
from urllib.parse import urlsplit

import psutil
import pytest

from benchmarks.service.program import QUADPRINT, is_running
from fingerprint import Catalog
from tests.service import HeldJob, Service, code_of, wait_until


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("serve"), engines="quad", lease_s=3) as service:
        yield service


def test_a_killed_worker_process_loses_nothing(service, batch):
    audio, name = batch.new_track()
    held = [
        HeldJob(service, "identify", batch.clip()),
        HeldJob(service, "ingest", audio, name=name),
    ]
    batch.submit()
    for each in held:
        os.kill(each.process()["pid"], signal.SIGKILL)
        batch.expect(each.release())
    batch.verify()
    assert [service.job(each.job)["attempts"] for each in held] == [2, 2]
    # The node saw the death, so nobody waited for a lease to run out.
    causes = {record.get("job_id"): record["message"] for record in requeues(service)}
    assert all("signal 9" in causes[each.job["id"]] for each in held)


def requeues(service):
    return [each for each in service.program.records() if "queued again, be" in each["message"]]


def test_a_file_that_kills_its_worker_every_time_fails_and_the_queue_moves_on(service, batch):
    poison = HeldJob(service, "identify", batch.clip(), every_attempt=True, name="poison.wav")
    batch.submit()
    pid = 0
    for _ in range(3):
        pid = poison.process(other_than=pid)["pid"]
        os.kill(pid, signal.SIGSEGV)
    job = service.ended(poison.job)
    assert (job["status"], job["attempts"], code_of(job["error"])) == ("failed", 3, "worker-lost")
    assert "poison.wav after 3 attempts" in job["error"]["detail"]
    assert "SIGSEGV" in job["error"]["detail"]
    poison.release()
    batch.verify()


def test_a_killed_node_loses_nothing_and_leaves_no_process(service, batch):
    held = HeldJob(service, "scan", batch.clip())
    batch.submit()
    node = psutil.Process(held.process()["node"])
    children = node.children(recursive=True)
    node.kill()
    wait_until(lambda: not any(map(is_running, children)))
    batch.expect(held.release())
    batch.verify()
    assert service.job(held.job)["attempts"] == 2
    wait_until(lambda: node.pid not in [each["pid"] for each in service.nodes()])


def test_a_killed_api_loses_no_accepted_job_and_its_half_upload_is_swept(service, batch):
    held = HeldJob(service, "identify", batch.clip())
    batch.submit()
    spool = service.data / "spool"
    before = set(spool.iterdir())
    with socket.create_connection(("127.0.0.1", urlsplit(service.url).port)) as client:
        client.sendall(b"POST /v1/scan HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\n\r\nx")
        wait_until(lambda: set(spool.iterdir()) - before)
        service.part("api").kill()
    batch.expect(held.release())
    batch.verify()


def test_a_killed_embedded_redis_loses_nothing(service, batch):
    held = HeldJob(service, "identify", batch.clip())
    batch.submit()
    service.part("redis").kill()
    batch.expect(held.release())
    batch.verify()
    batch.submit()
    batch.verify()


def test_check_and_backup_work_while_tracks_are_being_added(service, batch, tmp_path):
    before = set(batch.names)
    for command in (["backup", tmp_path / "copy"], ["check"]):
        with subprocess.Popen([*QUADPRINT, *command, "--data", service.data]) as run:
            for _ in range(20):
                audio, name = batch.new_track()
                service.add(audio, name=name)
                if run.poll() is not None:
                    break
        assert run.returncode == 0
    copy = Catalog(tmp_path / "copy")
    assert copy.check() == [] and before <= {track.name for track in copy.tracks(limit=1000).tracks}
    batch.verify()


def test_jobs_outlive_the_whole_service(service, batch):
    held = HeldJob(service, "identify", batch.clip())
    batch.submit()
    family = service.program.family()
    service.program.stop(signal.SIGKILL)
    wait_until(lambda: not any(map(is_running, family)))
    batch.expect(held.release())
    service.http.close()
    service.start()
    batch.verify()
