"""Every limit, set low. No worker runs unless a test starts one, so jobs stay queued."""

import json
import socket
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest

from tests.service import Cluster, code_of, music, refusal, wait_until

LIMITS = {
    "max_upload_mb": 1,
    "max_identify_s": 5,
    "max_scan_s": 6,
    "max_ingest_s": 7,
    "max_metadata_bytes": 100,
    "max_metadata_depth": 2,
    "max_page_size": 2,
    "max_wait_s": 200,
    "max_waiters": 100,
    "max_uploads": 2,
    "max_queue_depth": 3,
    "upload_timeout_s": 3,
    "result_ttl_s": 5,
}


@pytest.fixture(scope="module")
def tight(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tight")
    with Cluster(folder, engines="quad", allowed_hosts="Music.example", **LIMITS) as cluster:
        yield cluster


@pytest.fixture
def http(tight):
    yield tight.http
    while jobs := tight.http.get("/v1/jobs?status=queued").json()["jobs"]:
        tight.http.delete(f"/v1/jobs/{jobs[0]['id']}")


def begin_upload(service, length):
    client = socket.create_connection(("127.0.0.1", urlsplit(service.url).port), timeout=120)
    head = f"POST /v1/scan HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length}\r\n\r\n"
    client.sendall(head.encode())
    return client


def problem_on(client):
    return json.loads(client.makefile("rb").read().partition(b"\r\n\r\n")[2])


def test_a_large_upload_is_refused_before_it_is_sent_or_as_soon_as_it_shows(tight, http):
    with begin_upload(tight, 10**12) as client:
        assert code_of(problem_on(client)) == "upload-too-large"
    for body in (bytes(5_000_000), iter([bytes(100_000)] * 50)):
        answer = http.post("/v1/scan", content=body)
        assert refusal(answer) == (413, "upload-too-large")
        assert answer.headers["Connection"] == "close"
    assert not any((tight.data / "spool").iterdir())
    assert http.post("/v1/scan", content=bytes(1_000_000)).status_code == 202


def test_silent_uploads_are_bounded_in_number_and_in_time(tight, http):
    with ExitStack() as stack:
        clients = [stack.enter_context(begin_upload(tight, 100)) for _ in range(3)]
        assert http.get("/healthz").status_code == 200
        codes = sorted(code_of(problem_on(client)) for client in clients)
    assert codes == ["busy", "upload-timeout", "upload-timeout"]
    assert http.post("/v1/scan", content=b"audio").status_code == 202


def test_a_full_queue_refuses_only_its_own_kind(tight, http):
    jobs = [tight.submit("ingest", b"audio") for _ in range(3)]
    answer = http.post("/v1/tracks", content=b"audio")
    assert refusal(answer) == (503, "queue-full") and answer.headers["Retry-After"]
    tight.submit("identify", b"audio")
    http.delete(f"/v1/jobs/{jobs[0]['id']}")
    tight.submit("ingest", b"audio")
    assert len(http.get("/v1/jobs").json()["jobs"]) == 2


@pytest.mark.parametrize(
    ("method", "route"),
    [
        ("GET", "/v1/jobs?limit=3"),
        ("GET", "/v1/tracks?limit=3"),
        ("POST", "/v1/scan?wait=201"),
        ("POST", '/v1/tracks?metadata={"a":[[1]]}'),
        ("POST", '/v1/tracks?metadata={"a":"%s"}' % ("x" * 100)),
    ],
)
def test_options_past_a_limit_are_refused(http, method, route):
    assert refusal(http.request(method, route, content=b"audio")) == (422, "limit-exceeded")


def test_held_requests_cannot_starve_probes_or_uploads(tight, http):
    job = tight.submit("scan", b"audio")
    request = f"GET /v1/jobs/{job['id']}?wait=200 HTTP/1.0\r\n\r\n".encode()

    def poll():
        with socket.create_connection(("127.0.0.1", urlsplit(tight.url).port)) as client:
            client.sendall(request)
            return problem_on(client)["status"]

    with ThreadPoolExecutor(250) as pool:
        polls = as_completed([pool.submit(poll) for _ in range(250)])
        try:
            assert {next(polls).result() for _ in range(150)} == {"queued"}
            assert http.get("/healthz").status_code == 200
            assert http.post("/v1/identify", content=b"audio").status_code == 202
        finally:
            http.delete(f"/v1/jobs/{job['id']}")
        assert [each.result() for each in polls] == ["cancelled"] * 100


def test_a_host_that_the_operator_names_is_served(http):
    assert http.get("/v1/stats", headers={"Host": "music.example:8000"}).status_code == 200


def test_long_audio_fails_and_the_result_expires(tight, http):
    assert refusal(http.get("/readyz")) == (503, "not-ready")
    node = tight.start_node()
    tight.report(node)
    for kind, limit in (("identify", 5), ("scan", 6), ("ingest", 7)):
        job = tight.ended(tight.submit(kind, music(1, 8), wait=200))
        assert code_of(job["error"]) == "limit-exceeded"
        assert f"{limit} seconds" in job["error"]["detail"]
        assert ("scan" in job["error"]["detail"]) == (kind == "identify")
    assert node.stop() == 0
    wait_until(lambda: http.get(f"/v1/jobs/{job['id']}").status_code == 404)
    wait_until(lambda: http.get("/v1/jobs").json()["total"] == 0)


def test_the_rate_limit_is_per_key_and_spares_probes(tmp_path):
    keys = ["first-0123456789abcdef", "second-0123456789abcdef"]
    settings = {"manage_keys": ",".join(keys), "max_requests_per_s": 0.001, "api_processes": 2}
    # The wait for the API to start takes the first key's one request.
    with Cluster(tmp_path, **settings) as cluster:
        answer = cluster.http.get("/v1/stats")
        assert refusal(answer) == (429, "rate-limited")
        assert 700 < int(answer.headers["Retry-After"]) <= 1000
        assert cluster.http.get("/healthz").status_code == 200
        second = {"Authorization": f"Bearer {keys[1]}"}
        assert cluster.http.get("/v1/stats", headers=second).status_code == 200
