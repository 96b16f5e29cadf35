import os
import signal
import stat
import subprocess
from urllib.parse import urlsplit

import psutil
import pytest
from celery import Celery

from api.supervisor.embedded import embedded_redis
from benchmarks.service.program import QUADPRINT, is_running
from tasks.broker.address import Address, embedded_socket
from tasks.settings import Settings
from tests.service import Cluster, HeldJob, Service, found, music, wait_until


def serve_fails(folder, *flags):
    run = subprocess.run([*QUADPRINT, "serve", *flags], cwd=folder, capture_output=True, text=True)
    assert run.returncode == 1 and "Traceback" not in run.stderr
    return run.stderr


def test_serve_from_its_start_to_ctrl_c_and_again_to_sigterm(tmp_path):
    for name in ("tasks", "api", "fingerprint", "redis"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the wrong module')")
    data, clip = tmp_path / ("a long name with spaces " * 5), music(1, 8, start_s=10)
    with Service(tmp_path, data=data, engines="quad", workers="", drain_s=200) as service:
        assert "first start compiles" in service.program.log
        assert service.url.startswith("http://127.0.0.1:")
        assert service.nodes()[0]["cores"] == sorted(os.sched_getaffinity(0))

        socket = embedded_socket(Settings(data=data))
        assert stat.S_IMODE(socket.stat().st_mode) == 0o600
        assert not service.part("redis").net_connections("inet")
        job = service.ended(service.submit("ingest", music(1, 30)))
        client = Celery(backend=Address.of(Settings(data=data)).celery_url, set_as_current=False)
        assert client.AsyncResult(job["id"]).result == job["result"]

        assert "Another `quadprint serve`" in serve_fails(tmp_path, "--data", data, "--port", "0")
        port = str(urlsplit(service.url).port)
        assert "already in use" in serve_fails(tmp_path, "--port", port)
        assert not (tmp_path / "quadprint-data").exists()

        held, family = HeldJob(service, "identify", clip), service.program.family()
        os.killpg(service.program.pid, signal.SIGINT)
        wait_until(lambda: service.nodes()[0]["state"] == "draining")
        held.release()
        service.http.close()
        assert service.program.process.wait(200) == 0
        assert not any(map(is_running, family)) and not socket.exists()

        service.start()
        job = service.job(held.job)
        assert (found(job["result"]), job["attempts"]) == ([1], 1)
        family = service.program.family()
        assert service.program.stop(signal.SIGTERM) == 0
        assert not any(map(is_running, family))


def test_serve_uses_an_outside_redis_when_given_one(tmp_path):
    with Cluster(tmp_path, engines="quad") as cluster:
        with Service(tmp_path, redis_url=cluster.settings["redis_url"]) as service:
            job = service.submit("ingest", music(1, 12))
            assert cluster.result(job)["file_id"] == 1
            assert len(psutil.Process(service.program.pid).children()) == 3
            assert not (service.data / "run").exists()
        assert cluster.api.stop() == 0


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--host", "0.0.0.0"], "QUADPRINT_MANAGE_KEYS"),
        (["--redis-url", "redis://127.0.0.1:port"], "Redis URL"),
        (["--data", "file/below"], "file/below"),
    ],
)
@pytest.mark.slow
def test_a_mistake_in_the_set_up_is_named(tmp_path, flags, words):
    (tmp_path / "file").touch()
    assert words in serve_fails(tmp_path, "--port", "0", *flags)


def test_the_embedded_redis_gets_a_private_folder_in_a_bucket_s_new_cache(tmp_path):
    settings = Settings(data="s3://bucket/music", cache=tmp_path / "new")
    with embedded_redis(settings):
        assert stat.S_IMODE(settings.run_folder.stat().st_mode) == 0o700
