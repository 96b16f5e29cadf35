"""Each process of `quadprint serve` is frozen, and must be replaced."""

import os
import time
from functools import partial
from pathlib import Path

import psutil
import pytest

from api.supervisor.child import ChildProcess
from api.supervisor.fork import Fork
from api.supervisor.heartbeat import heartbeat_in
from benchmarks.service.program import is_running
from tasks.settings import Settings
from tests.service import Service, wait_until


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hangs")
    with Service(folder, engines="quad", lease_s=3, hang_timeout_s=6) as service:
        yield service


def freeze_until_killed(processes):
    for process in processes:
        process.suspend()
    wait_until(lambda: not any(map(is_running, processes)))


def test_stopped_processes_of_the_node_and_the_api_are_replaced(service, batch):
    first = [service.processes(kind)[0]["pid"] for kind in ("identify", "scan")]
    identifying, scanning = map(psutil.Process, first)
    freeze_until_killed([identifying, scanning.parent(), *service.part("api").children()])
    wait_until(service.nodes)
    batch.submit()
    batch.verify()


def test_stopped_parts_are_restarted(service, batch):
    batch.submit()
    freeze_until_killed([service.part(name) for name in ("recorder", "worker", "api", "redis")])
    batch.verify()
    wait_until(lambda: service.program.log.count("Recorder ready") >= 2)
    assert "The recorder has hung" in service.program.log


def test_a_part_is_killed_once_its_heartbeat_stops_and_not_while_it_starts(tmp_path):
    def beat_then_hang():
        time.sleep(0.6)
        for _ in range(30):
            Path(os.environ["QUADPRINT_HEARTBEAT_FILE"]).touch()
            time.sleep(0.02)
        (tmp_path / "finished").touch()
        time.sleep(200)

    settings = Settings().model_copy(update={"hang_timeout_s": 0.5})
    with heartbeat_in(None) as heartbeat:
        start = partial(Fork, "part", beat_then_hang, heartbeat.environment)
        assert wait_until(ChildProcess("part", start, settings, heartbeat).keep_running) == -9
    assert (tmp_path / "finished").exists()
