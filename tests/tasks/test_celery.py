"""What Celery's own commands and clients can do, against `celery -A tasks worker`."""

import json
import os
import signal
import subprocess
import sys
from contextlib import suppress

import httpx
import numpy as np
import psutil
import pytest
from celery import Celery
from celery.exceptions import TaskRevokedError

from benchmarks.service.deployments import free_port
from benchmarks.service.monitoring.servers import Receiver, WebServer, whole
from fingerprint import Catalog
from fingerprint.signal.synthesis import synthesize_music
from tasks.monitoring.history.database import Database
from tasks.monitoring.webhooks.subscriptions import add_webhook
from tasks.settings import Settings
from tests.service import Cluster, HeldJob, found, music, wait_until, wav

CELERY = (sys.executable, "-P", "-m", "celery", "-A", "tasks")
CLIP = music(1, 8, start_s=10)
STRANGER = """
import json, sys
from celery import Celery

app = Celery(broker=sys.argv[1], backend=sys.argv[1])
task = app.send_task(
    "quadprint.identify",
    kwargs={"audio": sys.stdin.buffer.read(), "top": 3, "name": "clip.wav"},
    queue="quadprint:queue:identify",
)
print(json.dumps([task.id, task.get(timeout=120)]))
assert not {"tasks", "fingerprint", "api"} & set(sys.modules)
"""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("celery")
    settings = {"lease_s": 5, "max_task_audio_mb": 20, "allowed_networks": "127.0.0.1"}
    with Cluster(folder, engines="quad", **settings) as cluster:
        Catalog(cluster.data).add(music(1, 30))
        flags = ["-n", "one@here", "-c", "1", "--pidfile", "worker.pid"]
        cluster.node = cluster.run("worker", [*CELERY, "worker", *flags], workers=2)
        cluster.report(cluster.node)
        yield cluster


@pytest.fixture(scope="module")
def app(cluster):
    url = cluster.settings["redis_url"]
    with Celery(broker=url, backend=url, set_as_current=False) as app:
        yield app


@pytest.fixture(scope="module")
def hours():
    return wav(np.tile(synthesize_music(30, 30), 240))


def send(app, kind, arguments, **options):
    options.setdefault("queue", f"quadprint:queue:{kind}")
    return app.send_task(f"quadprint.{kind}", kwargs=arguments, **options)


def job_of(cluster, task):
    wait_until(lambda: cluster.http.get(f"/v1/jobs/{task.id}").is_success)
    return cluster.job({"id": task.id})


def test_the_worker_is_pinned_and_answers_remote_control(cluster, app):
    assert int((cluster.folder / "worker.pid").read_text()) == cluster.node.pid
    assert [each["queue"] for each in cluster.processes()] == ["identify", "scan", "ingest"]
    for report in cluster.processes():
        process = psutil.Process(report["pid"])
        assert (process.cpu_affinity(), process.num_threads()) == ([report["core"]], 1)
    ping = ["--broker", cluster.settings["redis_url"], "inspect", "ping", "-d", "one@here", "-t30"]
    assert "pong" in subprocess.run([*CELERY, *ping], capture_output=True, text=True).stdout
    held = HeldJob(cluster, "scan", CLIP)
    active = app.control.inspect(timeout=30, limit=4).active()
    assert {name: [task["id"] for task in tasks] for name, tasks in active.items()} == {
        "one@here": [],
        "one-scan@here": [held.job["id"]],
        "one-ingest@here": [],
        "one-piece@here": [],
    }
    cluster.result(held.release())
    (reply,) = app.control.pool_grow(destination=["one@here"], reply=True, timeout=30)
    assert "error" in reply["one@here"]


def test_a_process_that_imports_nothing_of_ours_sends_a_task_which_is_a_job(cluster):
    command = [sys.executable, "-P", "-c", STRANGER, cluster.settings["redis_url"]]
    task_id, result = json.loads(subprocess.check_output(command, input=CLIP))
    job = cluster.job({"id": task_id})
    assert found(result) == [1]
    assert (job["status"], job["name"], job["result"]) == ("succeeded", "clip.wav", result)
    wait_until(lambda: not any((cluster.data / "spool").iterdir()))


def test_every_kind_takes_the_options_of_its_route_from_any_queue(cluster, app):
    track = {"audio": music(2, 20), "name": "two", "metadata": {"a": 1}, "engines": ["quad"]}
    track["collection"] = "acme"
    added = send(app, "ingest", track, queue="quadprint:queue:identify").get(timeout=120)
    track |= {"audio": music(3, 20), "replace": True}
    assert send(app, "ingest", track, priority=5).get(timeout=120)["file_id"] == added["file_id"]
    scan = send(
        app,
        "scan",
        {"audio": music(3, 20), "engine": "quad", "collection": "acme"},
        task_id="../a b",
    )
    (match,) = scan.get(timeout=120)["matches"]
    assert (match["name"], match["metadata"], match["collection"]) == ("two", {"a": 1}, "acme")
    unheeded = send(app, "identify", {"audio": CLIP}, ignore_result=True)
    assert found(cluster.result(job_of(cluster, unheeded))) == [1]


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ({}, {}, "one `audio`"),
        ({"audio": "clip.mp3"}, {}, "bytes, not str"),
        ({"audio": b""}, {}, "empty"),
        ({"audio": b"words " * 50}, {}, "not audio"),
        ({"audio": b"x" * 20_000_001}, {}, "max_task_audio_mb"),
        ({"audio": CLIP, "top": 0, "tpo": 1}, {}, "top: .* 1. tpo: No such option"),
        ({"audio": CLIP}, {"task_id": "x" * 101}, "task id"),
        ({"audio": CLIP}, {"serializer": "pickle"}, "JSON"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_task_fails_with_a_message(app, arguments, options, words):
    with pytest.raises(RuntimeError, match=words) as failure:
        send(app, "identify", arguments, **options).get(timeout=120)
    assert failure.type is RuntimeError


def test_a_sent_task_outlives_its_process_and_keeps_its_place_in_a_chain(cluster, app):
    def signature(kind, audio):
        queue = f"quadprint:queue:{kind}"
        return app.signature(f"quadprint.{kind}", [audio], queue=queue, immutable=True)

    long = wav(np.tile(synthesize_music(31, 30), 20))
    last = (signature("scan", long) | signature("identify", CLIP)).delay()
    (process,) = cluster.processes("scan")
    wait_until(lambda: job_of(cluster, last.parent)["status"] == "running")
    os.kill(process["pid"], signal.SIGKILL)
    assert found(last.get(timeout=120)) == [1]
    assert cluster.ended(job_of(cluster, last.parent))["attempts"] == 2


@pytest.mark.parametrize("terminate", [False, True])
def test_revoke_stops_a_scan_and_cancels_one_that_waits(cluster, app, hours, terminate):
    running, waiting = cluster.submit("scan", hours), cluster.submit("scan", CLIP)
    wait_until(lambda: cluster.job(running)["progress"])
    assert app.AsyncResult(running["id"]).state == "PENDING"
    for job in (waiting, running):
        app.control.revoke(job["id"], terminate=terminate, destination=["one-scan@here"])
        with pytest.raises(TaskRevokedError):
            app.AsyncResult(job["id"]).get(timeout=120)
        assert cluster.job(job)["status"] == "cancelled"
    assert cluster.job(running)["progress"] < 1 and cluster.job(waiting)["attempts"] == 0
    assert found(cluster.result(cluster.submit("scan", CLIP))) == [1]


def test_flower_lists_a_finished_task(cluster):
    port = free_port()
    flags = ["--address=127.0.0.1", f"--port={port}", "--basic-auth=me:secret"]
    flower = cluster.run("flower", [*CELERY, "flower", *flags])

    def finished():
        # Flower knows only what happens once it listens.
        cluster.identify(CLIP)
        with suppress(httpx.TransportError):
            url = f"http://127.0.0.1:{port}/api/tasks?state=SUCCESS&taskname=quadprint.identify"
            return httpx.get(url, auth=("me", "secret"), trust_env=False, timeout=60).json()

    task_id, task = flower.wait_for(finished).popitem()
    assert (task["name"], task["worker"]) == ("quadprint.identify", "one@here")
    assert cluster.job({"id": task_id})["status"] == "succeeded"
    flower.kill()


def test_a_killed_celery_worker_is_replaced_and_its_job_done_again(cluster):
    held = HeldJob(cluster, "identify", CLIP)
    psutil.Process(held.process()["pid"]).parent().kill()
    wait_until(lambda: cluster.job(held.job)["attempts"] == 2)
    assert found(cluster.result(held.release())) == [1]


@pytest.mark.parametrize(("flag", "words"), [("-Pthreads", "prefork"), ("-Qcelery", "no queue")])
@pytest.mark.slow
def test_flags_that_cannot_work_are_refused(flag, words, tmp_path):
    run = subprocess.run([*CELERY, "worker", flag], capture_output=True, text=True, cwd=tmp_path)
    assert run.returncode == 2 and words in run.stderr


def test_a_task_may_give_a_url_whose_password_is_never_shown(cluster, app):
    with WebServer() as server:
        url = server.serve("/clip.wav", whole(CLIP)).replace("//", "//ann:hunter2@")
        task, missing = (send(app, "identify", {"url": each}) for each in (url, url + "x"))
        assert found(task.get(timeout=120)) == [1]
        failed = cluster.ended(job_of(cluster, missing))
    assert job_of(cluster, task)["name"] == "clip.wav"
    assert failed["error"]["type"].endswith("fetch-failed")
    record = cluster.redis().hgetall(f"quadprint:job:{task.id}")
    assert record and "hunter2" not in f"{record} {failed} {cluster.node.log}"
    with pytest.raises(Exception, match="allowed_networks"):
        send(app, "scan", {"url": server.url.replace("127.0.0.1", "127.0.0.2")}).get(timeout=120)


def test_a_job_that_ends_while_no_recorder_runs_is_announced_later(cluster, app):
    with Receiver() as receiver, Database(cluster.data / "history.sqlite") as history:
        allowed = Settings(allowed_networks="127.0.0.1").allowed_networks
        hook = add_webhook(history, receiver.hook_url, allowed, ["job.finished"])
        task = send(app, "identify", {"audio": CLIP}, task_id="caf\u00e9 1")
        result = task.get(timeout=120)
        program = "from tasks import recorder; recorder.run(recorder.Settings())"
        recorder = cluster.run("recorder", [sys.executable, "-P", "-c", program])

        def announced():
            jobs = [job for _, job in receiver.events(hook["secret"], "job.finished")]
            return [job["result"] for job in jobs if job["id"] == task.id]

        assert recorder.wait_for(announced) == [result]
        wait_until(lambda: not cluster.redis().exists("quadprint:unannounced"))
        recorder.kill()


def test_the_shutdown_command_ends_the_node(cluster, app):
    app.control.shutdown(destination=["one@here"])
    assert cluster.node.process.wait(120) == 0
    assert cluster.nodes() == [] and not (cluster.folder / "worker.pid").exists()
