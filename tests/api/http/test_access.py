import socket
from urllib.parse import urlsplit

import pytest

from api.http.listener import listen
from tasks.problems import ServiceError
from tasks.settings import Settings
from tests.service import IDENTIFY_KEY, MANAGE_KEY, Cluster, refusal, wait_until

OTHER_KEY = "another-0123456789abcdef"


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    keys = {"manage_keys": MANAGE_KEY, "identify_keys": f"{IDENTIFY_KEY},{OTHER_KEY}"}
    with Cluster(tmp_path_factory.mktemp("locked"), log_level="debug", **keys) as cluster:
        yield cluster


def ask(service, key, method, route, **headers):
    headers["Authorization"] = f"Bearer {key}".strip()
    body = b"audio" if method == "POST" else None
    return service.http.request(method, route, content=body, headers=headers)


def test_an_identify_key_sees_only_its_own_jobs(locked):
    same = {"Idempotency-Key": "same"}
    mine = ask(locked, IDENTIFY_KEY, "POST", "/v1/scan", **same).json()["id"]
    theirs = ask(locked, OTHER_KEY, "POST", "/v1/scan", **same).json()["id"]
    for method, route in (("GET", ""), ("GET", "?wait=500"), ("DELETE", ""), ("GET", "/download")):
        answer = ask(locked, OTHER_KEY, method, f"/v1/jobs/{mine}{route}")
        assert refusal(answer) == (404, "job-not-found")
    page = ask(locked, OTHER_KEY, "GET", "/v1/jobs").json()
    assert ([job["id"] for job in page["jobs"]], page["total"]) == ([theirs], 1)
    assert ask(locked, IDENTIFY_KEY, "GET", f"/v1/jobs/{mine}").json()["status"] == "queued"
    assert {mine, theirs} <= {job["id"] for job in locked.http.get("/v1/jobs").json()["jobs"]}


def test_keys_reach_neither_the_log_nor_redis(locked):
    ask(locked, IDENTIFY_KEY, "POST", "/v1/identify")
    ask(locked, MANAGE_KEY, "GET", f"/v1/jobs?key={MANAGE_KEY}")
    with socket.create_connection(("127.0.0.1", urlsplit(locked.url).port)) as client:
        client.sendall(f"GET / HTTP/1.1\r\nAuthorization Bearer {MANAGE_KEY}\r\n\r\n".encode())
        assert b"400" in client.makefile("rb").readline()
    wait_until(lambda: "not valid HTTP" in locked.api.log)
    stored = b"".join(path.read_bytes() for path in (locked.folder / "appendonlydir").iterdir())
    for key in (MANAGE_KEY, IDENTIFY_KEY):
        assert key not in locked.api.log and key.encode() not in stored


def test_with_keys_any_host_name_will_do(locked):
    assert locked.http.get("/v1/stats", headers={"Host": "music.example"}).status_code == 200


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Host": "other.example", "Origin": "http://other.example"},
        {"Host": "localhost.other.example"},
        {"Host": "[broken"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "script"},
    ],
)
def test_without_keys_other_sites_are_refused(http, clip, headers):
    for answer in (
        http.post("/v1/tracks", content=clip, headers=headers),
        http.get("/v1/tracks", headers=headers),
    ):
        assert refusal(answer) == (403, "foreign-origin")
        assert "Access-Control-Allow-Origin" not in answer.headers


def test_without_keys_the_own_page_and_links_to_it_are_served(service, http):
    for headers in (
        {"Origin": service.url, "Sec-Fetch-Site": "same-origin"},
        {"Host": "LOCALHOST:9000", "Origin": "http://localhost:9000"},
        {"Host": "[::1]:8000"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"},
    ):
        assert http.get("/", headers=headers).status_code == 200


def test_listening_beyond_loopback_without_a_key_is_refused():
    with pytest.raises(ServiceError, match="QUADPRINT_ALLOW_ANONYMOUS"):
        listen(Settings(host="0.0.0.0", port=0))
    for consent in ({"allow_anonymous": True}, {"manage_keys": MANAGE_KEY}):
        listen(Settings(host="0.0.0.0", port=0, **consent)).close()
