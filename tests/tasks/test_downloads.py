"""Jobs that are given a `url`, on a node with one worker."""

import threading

import pytest

from benchmarks.service.monitoring.servers import WebServer, head, whole
from tasks.jobs.reconciler import Reconciler
from tests.service import Cluster, code_of, found, music, wait_until

CLIP = music(1, 6, start_s=9)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    settings = {"engines": "quad", "allowed_networks": "127.0.0.1", "fetch_stall_s": 250}
    with Cluster(tmp_path_factory.mktemp("urls"), max_downloads=3, **settings) as cluster:
        cluster.node = cluster.start_node()
        cluster.report(cluster.node)
        cluster.add(music(1, 20))
        yield cluster


@pytest.fixture
def server():
    """`slow_url` sends one byte of a clip, and the rest once `go_on` is set."""
    with WebServer() as server:
        server.go_on = threading.Event()

        def slowly(_):
            yield head(200, {"Content-Length": len(CLIP)}) + CLIP[:1]
            server.go_on.wait()
            yield CLIP[1:]

        server.slow_url = server.serve("/slow.wav", slowly)
        yield server
        server.go_on.set()


def submit(cluster, url, kind="identify"):
    return cluster.submit(kind, b"", url=url)


def test_slow_downloads_hold_up_neither_uploads_nor_other_downloads(cluster, server):
    slow = [submit(cluster, server.slow_url) for _ in range(2)]
    wait_until(lambda: len(server.requests) == 2)
    assert found(cluster.identify(CLIP)) == [1]
    assert found(cluster.result(submit(cluster, server.serve("/quick.wav", whole(CLIP))))) == [1]
    missing = cluster.ended(submit(cluster, f"{server.url}/missing.wav"))
    assert code_of(missing["error"]) == "fetch-failed"
    # These fill max_downloads, and the last has to wait.
    slow += [submit(cluster, server.slow_url) for _ in range(2)]
    wait_until(lambda: [cluster.job(job)["status"] for job in slow] == [*["running"] * 3, "queued"])
    server.go_on.set()
    for job in slow:
        assert (found(cluster.result(job)), cluster.job(job)["attempts"]) == ([1], 1)
    wait_until(lambda: not any((cluster.data / "spool").iterdir()))


@pytest.mark.parametrize("kind", ["identify", "ingest"])
def test_a_download_can_be_cancelled(cluster, server, kind):
    job = submit(cluster, server.slow_url, kind)
    wait_until(lambda: server.requests)
    cluster.http.delete(f"/v1/jobs/{job['id']}")
    assert cluster.ended(job)["status"] == "cancelled"


def test_a_node_that_stops_leaves_its_download_to_the_next(cluster, server):
    job = submit(cluster, server.slow_url)
    wait_until(lambda: server.requests)
    assert cluster.node.stop() == 0
    assert cluster.job(job)["status"] == "queued"
    server.go_on.set()
    cluster.node.start()
    assert (found(cluster.result(job)), cluster.job(job)["attempts"]) == ([1], 1)


def test_a_job_outlives_its_downloader_and_the_last_downloader(make_store):
    store = make_store(lease_s=1)
    reconciler = Reconciler(store)

    def next_message():
        return wait_until(lambda: reconciler.repair_jobs() or store.take_message())

    job_id = store.put(url="http://127.0.0.1:9/clip.wav")
    assert store.take_message() == job_id
    assert store.claim_download("downloader", ["identify"]) is None
    assert store.claim(job_id, "worker") is None
    assert store.claim_download("downloader", ["identify"]).id == job_id
    # That downloader never renews its lease, and the next goes away without claiming the job.
    assert next_message() == job_id
    store.claim_download("next", [])
    assert store.claim(job_id, "worker") is None
    assert next_message() == job_id
    assert wait_until(lambda: store.claim(job_id, "worker")).url
