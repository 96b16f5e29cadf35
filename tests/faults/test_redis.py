"""A Redis with an ACL and options in its address, which fills up and refuses."""

import os
import signal
import subprocess

import pytest
from redis import exceptions

from benchmarks.service.deployments import local_redis
from benchmarks.service.program import QUADPRINT
from fingerprint import Catalog
from tasks.app import App
from tasks.broker.checks import ACL_RULES, check_permissions
from tasks.broker.client import connect, explain
from tasks.problems import ServiceError
from tasks.settings import Settings
from tests.manual import ROOT
from tests.service import Cluster, HeldJob, found, music, refusal, wait_until

CLIP = music(1, 6, start_s=12)


class Guarded(Cluster):
    def start_api(self):
        self.admin = local_redis(self.redis_port)
        self.settings["redis_url"] = self.user("service")
        super().start_api()

    def user(self, name, *changes):
        """The address for a user who has the documented rules, with these changes."""
        rules = ["reset", "on", ">p/w", *ACL_RULES.split(), *changes]
        self.admin.execute_command("ACL", "SETUSER", name, *rules)
        options = f"db=2&username={name}&password=p%2Fw&health_check_interval=30"
        return f"redis://127.0.0.1:{self.redis_port}?{options}"


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Guarded(tmp_path_factory.mktemp("guarded"), engines="quad", lease_s=3) as cluster:
        Catalog(cluster.data).add(music(1, 30))
        yield cluster


def readiness(service, *kinds):
    return [
        service.http.get("/readyz", params=kind and {"kind": kind}).status_code for kind in kinds
    ]


def test_readiness_goes_by_kind_of_job(service):
    node = service.start_node(queues="ingest")
    service.report(node)
    asked = (None, "identify", "ingest,scan", "ingest", "read", "sacn")
    assert readiness(service, *asked) == [503, 503, 503, 200, 200, 422]
    assert node.stop() == 0


def test_a_full_redis_refuses_new_jobs_drains_and_can_be_read(service):
    admin, http = service.admin, service.http
    # Redis takes memory for each command that it meets for the first time.
    http.delete(f"/v1/jobs/{service.submit('identify', CLIP)['id']}")
    admin.config_set("maxmemory", int((admin.info()["used_memory"] + 400_000) / 0.8))
    jobs = []
    while (answer := http.post("/v1/identify", content=CLIP)).is_success:
        jobs.append(answer.json())
    assert refusal(answer) == (503, "queue-full") and "maxmemory" in answer.text
    assert 10 < len(jobs) < 100 and "errorstat_OOM" not in admin.info("errorstats")

    # Something else takes what was kept for them.
    admin.config_set("maxmemory", admin.info()["used_memory"] // 2)
    assert http.delete(f"/v1/jobs/{jobs.pop()['id']}").json()["status"] == "cancelled"
    service.report(service.start_node())
    assert [found(service.result(job)) for job in jobs] == [[1]] * len(jobs)
    assert refusal(http.post("/v1/identify", content=CLIP)) == (503, "queue-full")
    assert readiness(service, None, "read") == [503, 200]
    for route in ("/metrics", "/v1/jobs", "/v1/stats", "/v1/tracks"):
        assert http.get(route).status_code == 200

    admin.config_set("maxmemory", 0)
    assert found(service.identify(CLIP)) == [1]
    control = App(Settings(redis_url=service.settings["redis_url"])).control
    wait_until(lambda: len(control.ping(limit=3)) == 3)


def test_the_documented_acl_rules_are_enough_for_all_that_the_service_does(service):
    if not service.nodes():
        service.report(service.start_node())
    held = HeldJob(service, "scan", CLIP)
    os.kill(held.process()["pid"], signal.SIGKILL)
    assert found(service.result(held.release())) == [1]
    app = App(Settings(redis_url=service.settings["redis_url"]))
    assert found(app.send_task("quadprint.identify", [CLIP]).get(timeout=120)) == [1]
    assert service.admin.acl_log() == []
    assert set(service.admin.info("keyspace")) == {"db2"}
    assert ACL_RULES in (ROOT / "docs/reference/deployment.md").read_text()


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        (["resetchannels"], "PUBLISH"),
        (["resetchannels", "&quadprint:*", "&celery-task-meta-*"], "celeryev"),
        (["resetkeys", "~quadprint:*"], "celery-task-meta"),
        (["-@scripting"], "EVAL"),
        (["-multi"], "MULTI"),
        (["-info"], "INFO"),
    ],
)
def test_a_missing_permission_is_named_and_the_check_writes_nothing(service, changes, named):
    settings = Settings(redis_url=service.user("narrow", *changes))
    with pytest.raises(ServiceError, match=named):
        check_permissions(connect(settings), settings)
    assert not service.redis().exists("quadprint:key", "celery-task-meta-id")


def test_a_database_that_redis_lacks_is_named(service):
    settings = Settings(redis_url=f"redis://127.0.0.1:{service.redis_port}?db=99")
    with pytest.raises(ServiceError, match="out of range"):
        check_permissions(connect(settings), settings)


@pytest.mark.parametrize("part", [["api", "--port", "0"], ["worker"]])
def test_no_part_starts_without_its_permissions(service, part):
    where = ["--data", service.data, "--redis-url", service.user("narrow", "resetchannels")]
    run = subprocess.run([*QUADPRINT, *part, *where], capture_output=True, text=True, timeout=250)
    assert run.returncode == 1 and ACL_RULES in run.stderr and "Traceback" not in run.stderr


def test_a_password_that_has_changed_is_named(service):
    service.user("service", "resetpass", ">another")
    service.admin.client_kill_filter(user="service")
    answer = service.http.get("/v1/jobs")
    assert refusal(answer) == (503, "redis-unavailable") and "NOAUTH" in answer.text


@pytest.mark.parametrize("word", ["OOM", "READONLY", "LOADING", "NOAUTH", "NOPERM", "MISCONF"])
def test_each_refusal_is_named(service, word):
    with pytest.raises(exceptions.RedisError) as refused:
        service.admin.eval("return redis.error_reply(ARGV[1])", 0, f"{word} at 10.0.0.1")
    assert word in explain(refused.value) and "10.0.0.1" not in explain(refused.value)
