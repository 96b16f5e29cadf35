"""Faults of separate parts around an outside Redis."""

import signal

import pytest

from tests.service import Cluster, HeldJob, code_of, frozen, refusal, wait_until


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster"), engines="quad", lease_s=3) as cluster:
        cluster.two_nodes = [cluster.start_node(), cluster.start_node()]
        for node in cluster.two_nodes:
            cluster.report(node)
        yield cluster


def assert_unavailable(service, audio):
    for answer in (service.http.post("/v1/identify", content=audio), service.http.get("/readyz")):
        assert refusal(answer) == (503, "redis-unavailable")
        assert answer.headers["Retry-After"]
    assert service.http.get("/healthz").status_code == 200


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_the_api_answers_503_while_redis_is_down_and_all_recover_by_themselves(
    service, batch, number
):
    held = [HeldJob(service, "identify", batch.clip()) for _ in range(2)]
    batch.submit()
    pids = {each["pid"] for each in service.processes()}
    service.redis_server.stop(number)
    assert_unavailable(service, batch.clip())
    batch.expect(held[0].release())
    service.redis_server.start()
    batch.expect(held[1].release())
    batch.verify()
    assert [service.job(each.job)["attempts"] for each in held] == [1, 1]
    batch.submit()
    batch.verify()
    wait_until(lambda: {each["pid"] for each in service.processes()} == pids)


def test_a_redis_that_hangs_for_longer_than_a_lease_costs_no_attempt(service, batch):
    held = HeldJob(service, "scan", batch.clip())
    service.redis_server.process.send_signal(signal.SIGSTOP)
    try:
        assert_unavailable(service, batch.clip())
    finally:
        service.redis_server.process.send_signal(signal.SIGCONT)
    batch.submit()
    batch.expect(held.release())
    batch.verify()
    assert service.job(held.job)["attempts"] == 1


def test_two_nodes_that_ingest_one_file_at_once_store_it_once(service, batch):
    audio, name = batch.new_track()
    held = [HeldJob(service, "ingest", audio, name=name) for _ in range(2)]
    assert len({each.process()["node"] for each in held}) == 2
    for each in held:
        each.feed(len(audio))
    results = [service.result(job) for job in [each.release() for each in held]]
    assert results[0]["file_id"] == results[1]["file_id"]
    assert sorted(result["created"] for result in results) == [False, True]
    batch.verify()


def test_a_frozen_node_loses_its_job_to_another_and_doubles_nothing_when_it_wakes(service, batch):
    audio, name = batch.new_track()
    held = HeldJob(service, "ingest", audio, name=name)
    node = next(each for each in service.two_nodes if each.pid == held.process()["node"])
    with frozen(node):
        batch.submit()
        result = service.result(held.job)
    batch.expect(held.release())
    service.report(node)
    wait_until(lambda: not any(each["job_id"] for each in service.processes()))
    batch.verify()
    assert service.result(held.job) == result


def test_a_damaged_segment_is_reported_by_name(service, batch):
    segments = {path: path.read_bytes() for path in (service.data / "segments").iterdir()}
    for path, content in segments.items():
        path.write_bytes(content[: len(content) // 2])
    try:
        error = service.ended(service.submit("identify", batch.clip()))["error"]
        assert code_of(error) == "catalog-error"
        assert any(path.name in error["detail"] for path in segments)
        wait_until(lambda: service.http.get("/readyz").status_code == 503)
        assert any(path.name in service.http.get("/readyz").text for path in segments)
    finally:
        for path, content in segments.items():
            path.write_bytes(content)
    wait_until(lambda: service.http.get("/readyz").status_code == 200)
    batch.submit()
    batch.verify()


def test_a_job_that_makes_no_progress_is_stopped(service, batch):
    for node in service.two_nodes:
        assert node.stop() == 0
    service.report(service.start_node(queues="identify", stall_timeout_s=1, max_attempts=2))
    stuck = HeldJob(service, "identify", batch.clip(), every_attempt=True)
    job = service.ended(stuck.job)
    stuck.release()
    assert (job["attempts"], code_of(job["error"])) == (2, "worker-lost")
    assert "no progress for 1 s" in job["error"]["detail"]
