"""The server itself, as raw connections meet it. No worker runs, so jobs stay queued."""

import asyncio
import json
import socket
import threading
from contextlib import ExitStack
from http.client import HTTPResponse
from urllib.parse import urlsplit

import pytest
from hypothesis import given
from hypothesis import strategies as st

from api.http.serving.steps import StepRunner
from benchmarks.service.stalls import STALLS, stalled
from tests.service import Cluster, code_of, wait_until

MOST_CONNECTIONS = 400
HEALTH = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n"


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    limits = {"max_uploads": 4, "max_connections": MOST_CONNECTIONS, "upload_timeout_s": 250}
    folder = tmp_path_factory.mktemp("connections")
    with Cluster(folder, engines="quad", api_processes=1, drain_s=250, **limits) as cluster:
        yield cluster


def connect(api, data=b""):
    client = socket.create_connection(("127.0.0.1", urlsplit(api.url).port), timeout=120)
    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.sendall(data)
    return client


def answer_on(client):
    (answer := HTTPResponse(client)).begin()
    return answer.status, json.loads(answer.read())


def upload_head(*headers):
    return "\r\n".join(["POST /v1/scan HTTP/1.1", "Host: localhost", *headers, "", ""]).encode()


@pytest.mark.parametrize("kind", STALLS)
def test_stalled_clients_take_no_thread_and_shut_nobody_out(api, kind):
    """They are more than there are threads or slots for uploads, and none of them times out."""
    with stalled(api.url, [kind], 100) as clients:
        with connect(api, HEALTH) as client:
            assert answer_on(client) == (200, {"status": "ok"})
        wait_until(lambda: api.http.post("/v1/identify", content=b"audio").status_code == 202)
        if "never read" in kind:
            (answer := HTTPResponse(clients[0])).begin()
            assert answer.status == 200 and len(answer.read()) > 1_000_000
    assert api.api.family()[-1].num_threads() < 100


def test_past_the_limit_the_longest_silent_connection_makes_room(api):
    with stalled(api.url, ["idle"], MOST_CONNECTIONS + 1) as clients:
        assert clients[0].recv(1) == b""
        clients[-1].sendall(HEALTH)
        assert answer_on(clients[-1])[0] == 200


def test_a_stalled_upload_gives_its_slot_to_a_new_one_and_is_told_why(api):
    before = len(list((api.data / "spool").iterdir()))
    with ExitStack() as stack:
        clients = []
        for count in range(1, 5):
            clients.append(stack.enter_context(connect(api, upload_head("Content-Length: 5"))))
            wait_until(lambda n=before + count: len(list((api.data / "spool").iterdir())) == n)
        api.submit("scan", b"audio")
        status, problem = answer_on(clients[0])
        assert (status, code_of(problem)) == (503, "busy")
        clients[1].sendall(b"audio")
        assert answer_on(clients[1])[0] == 202


@given(st.binary(min_size=1, max_size=300), st.booleans(), st.data())
def test_an_upload_arrives_whole_however_the_network_cuts_it(api, audio, is_chunked, data):
    if is_chunked:
        chunks = b"".join(b"%x\r\n%b\r\n" % (len(c), c) for c in (audio[:7], audio[7:]) if c)
        request = upload_head("Transfer-Encoding: chunked") + chunks + b"0\r\n\r\n"
    else:
        request = upload_head(f"Content-Length: {len(audio)}") + audio
    cuts = sorted(data.draw(st.sets(st.integers(1, len(request) - 1), max_size=6)))
    with connect(api) as client:
        for start, stop in zip([0, *cuts], [*cuts, None], strict=True):
            client.sendall(request[start:stop])
        status, job = answer_on(client)
    assert status == 202 and (api.data / "spool" / job["id"]).read_bytes() == audio


def test_requests_that_are_sent_together_are_each_answered(api):
    with connect(api, HEALTH * 2 + b"\r\nGET /healthz HTTP/1.0\r\n\r\n") as client:
        assert client.makefile("rb").read().count(b"200 OK") == 3


def test_a_client_that_asks_first_sends_its_body_only_if_it_is_wanted(api):
    with connect(api, upload_head("Expect: 100-continue", "Content-Length: 5")) as client:
        assert client.recv(100) == b"HTTP/1.1 100 Continue\r\n\r\n"
        client.sendall(b"audio")
        assert answer_on(client)[0] == 202
    with connect(api, upload_head("Expect: 100-continue", f"Content-Length: {10**13}")) as client:
        assert client.recv(12) == b"HTTP/1.1 413"


def test_an_unescaped_name_and_a_missing_host_are_understood(api):
    request = "POST /v1/scan?name=Müller HTTP/1.1\r\nContent-Length: 5\r\n\r\naudio"
    with connect(api, request.encode()) as client:
        assert answer_on(client)[1]["name"] == "Müller"


@pytest.mark.parametrize(
    "request_",
    [
        b"nonsense\r\n\r\n",
        upload_head("Content-Length: -1"),
        upload_head("Content-Length: 5", "Transfer-Encoding: chunked"),
        upload_head("Transfer-Encoding: chunked") + b"five\r\n",
        upload_head("Cookie: " + "x" * 70_000),
    ],
    ids=["line", "length", "length and chunks", "chunk", "headers"],
)
def test_a_malformed_request_is_a_problem_and_ends_the_connection(api, request_):
    with connect(api, request_) as client:
        status, problem = answer_on(client)
        assert (status, code_of(problem), client.recv(1)) == (400, "bad-request", b"")


def test_a_stop_finishes_the_requests_in_hand_and_waits_for_no_idle_client(api):
    job = api.submit("scan", b"audio")
    with (
        connect(api, f"GET /v1/jobs/{job['id']}?wait=250 HTTP/1.0\r\n\r\n".encode()) as polling,
        connect(api) as idle,
        connect(api, upload_head("Expect: 100-continue", "Content-Length: 5")) as uploading,
    ):
        assert b"100 Continue" in uploading.recv(100)
        api.api.process.terminate()
        assert idle.recv(1) == b"" and answer_on(polling)[1]["status"] == "queued"
        uploading.sendall(b"audio")
        assert answer_on(uploading)[0] == 202
    assert api.api.process.wait(120) == 0
    api.start_api()


def test_steps_that_block_keep_no_other_request_waiting():
    everyone = threading.Barrier(30, timeout=120)

    async def request():
        return everyone.wait()

    async def serve():
        runner = StepRunner(30)
        return await asyncio.gather(*(runner.run(request()) for _ in range(30)))

    assert sorted(asyncio.run(serve())) == list(range(30))
