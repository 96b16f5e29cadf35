"""The primary changes, with sentinels and without."""

import pytest

from benchmarks.service.deployments import free_port, local_redis
from benchmarks.service.failover import WatchedCluster, fail_over
from tests.service import Cluster, HeldJob, refusal, wait_until


def test_sentinels_replace_a_killed_primary_in_the_middle_of_300_jobs(tmp_path):
    with WatchedCluster(tmp_path, engines="quad", lease_s=3) as cluster:
        outcome = fail_over(cluster, "killed")
    assert outcome.wrong == []


@pytest.fixture
def service(tmp_path):
    with Cluster(tmp_path, engines="quad", lease_s=3) as cluster:
        cluster.report(cluster.start_node())
        yield cluster


def test_the_service_follows_its_address_while_the_old_primary_stays_up(service, batch):
    old, (_, new) = local_redis(service.redis_port), service.start_replica()
    held = HeldJob(service, "identify", batch.clip())
    batch.submit()
    old.execute_command("FAILOVER")
    wait_until(lambda: old.info()["master_failover_state"] == "no-failover")
    answer = service.http.post("/v1/identify", content=batch.clip())
    assert refusal(answer) == (503, "redis-unavailable") and "READONLY" in answer.text

    # As when a name moves: new connections reach the new primary, and the open ones stay.
    old.config_set("port", free_port())
    new.config_set("port", service.redis_port)
    wait_until(lambda: service.http.get("/readyz").is_success)
    batch.expect(held.release())
    batch.submit()
    batch.verify()
    assert service.job(held.job)["attempts"] == 1
