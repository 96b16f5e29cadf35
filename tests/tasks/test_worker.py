"""Worker nodes as real processes, around an outside Redis."""

import os
import signal
from contextlib import contextmanager

import psutil
import pytest
from celery import Celery
from celery.exceptions import TaskRevokedError

from fingerprint import Catalog
from tests.service import Cluster, HeldJob, after_mounting, code_of, found, music, wait_until

CORES = sorted(os.sched_getaffinity(0))[:2]
two_cores = pytest.mark.skipif(len(CORES) < 2, reason="needs two cores")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster"), engines="quad", lease_s=5) as cluster:
        cluster.file_id = Catalog(cluster.data).add(music(1, 30)).file_id
        yield cluster


@contextmanager
def running(cluster, **settings):
    node = cluster.start_node(**settings)
    try:
        cluster.report(node)
        yield node
    finally:
        node.process.terminate()
        node.stop(signal.SIGINT)


def clip(seed=1):
    return music(seed, 8, start_s=10)


@two_cores
class TestANodeWithTwoWorkers:
    @pytest.fixture(scope="class", autouse=True)
    @staticmethod
    def node(cluster):
        cores = ",".join(map(str, CORES))
        with running(cluster, workers=2, cores=cores, heartbeat_file="alive") as node:
            yield node

    def test_each_queue_has_one_single_threaded_process_pinned_to_each_core(self, cluster, node):
        cluster.identify(clip())
        for kind in ("identify", "scan", "ingest"):
            reports = cluster.processes(kind)
            assert sorted(each["core"] for each in reports) == CORES
            for report in reports:
                process = psutil.Process(report["pid"])
                assert process.cpu_affinity() == [report["core"]]
                wait_until(lambda process=process: process.num_threads() == 1)
                extra = 0 if kind == "identify" else 5
                assert process.nice() == min(19, psutil.Process(node.pid).nice() + extra)
        assert (cluster.folder / "alive").exists()

    def test_a_new_process_gets_the_core_of_the_dead_one(self, cluster):
        dead = cluster.processes("identify")[1]
        os.kill(dead["pid"], signal.SIGKILL)
        wait_until(lambda: dead["pid"] not in [each["pid"] for each in cluster.processes()])
        new = wait_until(lambda: cluster.processes("identify")[1:])[0]
        assert psutil.Process(new["pid"]).cpu_affinity() == [dead["core"]]

    def test_every_worker_sees_a_track_once_it_is_added_and_not_once_it_is_removed(self, cluster):
        def on_both_workers():
            first = HeldJob(cluster, "identify", clip(2))
            second = cluster.identify(clip(2))
            return [found(cluster.result(first.release())), found(second)]

        assert on_both_workers() == [[], []]
        file_id = cluster.add(music(2, 30))["file_id"]
        assert on_both_workers() == [[file_id], [file_id]]
        assert cluster.http.delete(f"/v1/tracks/{file_id}").status_code == 204
        assert on_both_workers() == [[], []]
        catalog = Catalog(cluster.data)
        wait_until(lambda: cluster.nodes()[0]["catalog_version"] == catalog.stats().version)

    def test_identify_is_served_while_scans_and_ingests_fill_every_core(self, cluster):
        bulk = [HeldJob(cluster, kind, music(3, 12)) for kind in ("scan", "ingest") * 2]
        assert len({held.process()["pid"] for held in bulk}) == 4
        assert found(cluster.identify(clip())) == [cluster.file_id]
        assert {cluster.job(held.job)["status"] for held in bulk} == {"running"}
        for held in bulk:
            cluster.result(held.release())

    def test_a_plain_celery_client_reads_what_http_gives(self, cluster):
        client = Celery(backend=cluster.settings["redis_url"], set_as_current=False)
        held, doomed = (HeldJob(cluster, "identify", clip()) for _ in range(2))
        pending = client.AsyncResult(held.job["id"])
        assert not pending.ready()
        cluster.http.delete(f"/v1/jobs/{doomed.job['id']}")
        with pytest.raises(TaskRevokedError):
            client.AsyncResult(doomed.release()["id"]).get(timeout=120)
        held.release()
        assert pending.get(timeout=120) == cluster.result(held.job)
        assert found(pending.result) == [cluster.file_id]
        with pytest.raises(RuntimeError, match="not audio"):
            client.AsyncResult(cluster.submit("identify", b"words " * 50)["id"]).get(timeout=120)


@two_cores
def test_replicas_on_one_host_take_different_cores_and_keep_apart(cluster):
    def cores_in_use():
        return sorted(psutil.Process(p["pid"]).cpu_affinity()[0] for p in cluster.processes())

    settings = {"queues": "identify", "cores": ",".join(map(str, CORES))}
    with running(cluster, **settings) as first:
        # A node with no choice takes the replica's core, and the replica makes way.
        with running(cluster, queues="identify", cores=cluster.report(first)["cores"][0]):
            wait_until(lambda: cores_in_use() == CORES)
        with running(cluster, **settings):
            assert cores_in_use() == CORES


def test_an_identify_node_works_with_the_whole_folder_mounted_read_only(cluster):
    prefix = after_mounting("--bind", "-o", "ro", cluster.data, cluster.data)
    with running(cluster, prefix=prefix, queues="identify,scan") as node:
        with pytest.raises(OSError, match="Read-only"):
            os.mkdir(f"/proc/{node.pid}/root{cluster.data}/new")  # noqa: PTH102
        job = cluster.submit("identify", clip())
        assert found(cluster.result(job)) == [cluster.file_id]
        assert (cluster.data / "spool" / job["id"]).exists()


def test_a_node_that_lacks_the_spool_says_so(cluster, tmp_path):
    with running(cluster, queues="identify", spool=tmp_path):
        error = cluster.ended(cluster.submit("identify", clip()))["error"]
    assert code_of(error) == "upload-missing" and str(tmp_path) in error["detail"]


def test_sigterm_finishes_the_job_in_hand_takes_no_other_and_hands_back_a_late_one(cluster):
    with running(cluster, drain_s=600) as node:
        quick, slow = HeldJob(cluster, "identify", clip()), HeldJob(cluster, "scan", clip())
        family = node.family()
        node.process.terminate()
        wait_until(lambda: cluster.report(node)["state"] == "draining")
        assert cluster.http.get("/readyz").status_code == 503
        later = cluster.submit("identify", clip())
        assert found(cluster.result(quick.release())) == [cluster.file_id]
        assert node.stop() == 0
    assert not any(process.is_running() for process in family)
    assert cluster.nodes() == []
    for job in (later, slow.release()):
        assert (cluster.job(job)["status"], cluster.job(job)["attempts"]) == ("queued", 0)
        cluster.http.delete(f"/v1/jobs/{job['id']}")
