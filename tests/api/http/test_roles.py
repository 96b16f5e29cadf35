"""A service with keys. Every route is tried with every kind of key.

A new route fails here until it has a rule.
"""

import re
import socket
from urllib.parse import urlsplit

import pytest

from tests.service import IDENTIFY_KEY, MANAGE_KEY, Cluster, refusal, wait_until

OTHER_KEY = "another-0123456789abcdef"
ROLES = ("identify", "read", "manage")
# The least role that each route needs. "unbound" adds that the key is bound to no collection.
RULES = {
    "anyone": """
        GET /healthz
        GET /readyz
    """,
    "identify": """
        POST /v1/identify
        POST /v1/scan
        GET /v1/jobs
        GET /v1/jobs/{id}
        DELETE /v1/jobs/{id}
        GET /v1/jobs/{id}/download
        GET /v1/me
    """,
    "identify unbound": """
        GET /metrics
    """,
    "read": """
        GET /v1/collections
        POST /v1/duplicates
        GET /v1/tracks/{file_id}
        GET /v1/tracks
        GET /v1/stats
        GET /v1/plays
        GET /v1/plays/{id}
        GET /v1/plays/{id}/audio
        GET /v1/reports/airplay
        GET /v1/reports/proof
        GET /v1/decisions
        GET /v1/layouts
        GET /v1/layouts/{name}
        GET /v1/streams
        GET /v1/streams/{id}
        GET /v1/streams/{id}/outages
    """,
    "read unbound": """
        GET /v1/streams/{id}/audio
    """,
    "manage": """
        POST /v1/webhooks/{id}/deliveries/{delivery_id}/resend
        POST /v1/webhooks/{id}/resend
        POST /v1/webhooks/{id}/test
        GET /v1/webhooks/{id}/deliveries
        DELETE /v1/webhooks/{id}
        PATCH /v1/webhooks/{id}
        GET /v1/webhooks/{id}
        GET /v1/webhooks
        POST /v1/webhooks
        DELETE /v1/tracks/{file_id}
        PATCH /v1/tracks/{file_id}
        POST /v1/tracks
        GET /v1/audit
        POST /v1/plays
        PATCH /v1/plays
        PATCH /v1/plays/{id}
        POST /v1/decisions/{id}/undo
        PUT /v1/layouts/{name}
        DELETE /v1/layouts/{name}
        POST /v1/rescans
    """,
    "manage unbound": """
        POST /v1/keys
        GET /v1/keys
        GET /v1/keys/{id}
        PATCH /v1/keys/{id}
        DELETE /v1/keys/{id}
        POST /v1/keys/{id}/rotate
        GET /v1/workers
        POST /v1/streams
        POST /v1/streams/{id}/recordings
        GET /v1/repeats
        POST /v1/repeats/search
        GET /v1/repeats/{id}
        DELETE /v1/repeats/{id}
        GET /v1/repeats/{id}/audio
        POST /v1/repeats/{id}/track
        PATCH /v1/streams/{id}
        DELETE /v1/streams/{id}
    """,
}
RULE_OF = {route.strip(): rule for rule in RULES for route in RULES[rule].strip().splitlines()}


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    keys = {"manage_keys": MANAGE_KEY, "identify_keys": f"{IDENTIFY_KEY},{OTHER_KEY}"}
    with Cluster(tmp_path_factory.mktemp("locked"), log_level="debug", **keys) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def routes(locked):
    paths = locked.http.get("/openapi.json").json()["paths"]
    return {f"{way.upper()} {path}": paths[path][way] for path in paths for way in paths[path]}


def ask(service, key, route, **headers):
    method, path = re.sub(r"\{\w+\}", "999", route).split()
    body = b"audio" if method == "POST" else None
    headers["Authorization"] = f"Bearer {key}".strip()
    return service.http.request(method, path, content=body, headers=headers)


def test_every_route_has_a_rule_and_the_document_states_it(routes):
    stated = {
        route: operation.get("x-role", "anyone") + " unbound" * operation.get("x-unbound", False)
        for route, operation in routes.items()
    }
    assert stated == RULE_OF


@pytest.mark.parametrize("key", ["", MANAGE_KEY[:-1], MANAGE_KEY + "x", "qp_" + "0" * 64])
def test_without_a_valid_key_only_the_probes_answer(locked, routes, key):
    for route in routes:
        answer = ask(locked, key, route)
        if RULE_OF[route] == "anyone":
            assert answer.status_code in (200, 503)
        else:
            assert refusal(answer) == (401, "unauthorized"), route
            assert answer.headers["WWW-Authenticate"] == "Bearer"


@pytest.mark.parametrize("collections", [[], ["acme"]], ids=["unbound", "bound"])
@pytest.mark.parametrize("role", ROLES)
def test_a_key_gets_through_exactly_where_the_rule_says(locked, routes, role, collections):
    wanted = {"name": "Walker", "role": role, "collections": collections}
    key = locked.http.post("/v1/keys", json=wanted).json()["key"]
    for route in routes:
        least, *unbound = RULE_OF[route].split()
        has_role = least == "anyone" or ROLES.index(role) >= ROLES.index(least)
        answer = ask(locked, key, route)
        if has_role and not (unbound and collections):
            assert answer.status_code not in (401, 403, 500), route
        else:
            assert refusal(answer) == (403, "forbidden"), route


def test_an_identify_key_sees_only_its_own_jobs(locked):
    same = {"Idempotency-Key": "same"}
    mine = ask(locked, IDENTIFY_KEY, "POST /v1/scan", **same).json()["id"]
    theirs = ask(locked, OTHER_KEY, "POST /v1/scan", **same).json()["id"]
    for method, route in (("GET", ""), ("GET", "?wait=500"), ("DELETE", ""), ("GET", "/download")):
        answer = ask(locked, OTHER_KEY, f"{method} /v1/jobs/{mine}{route}")
        assert refusal(answer) == (404, "job-not-found")
    page = ask(locked, OTHER_KEY, "GET /v1/jobs").json()
    assert ([job["id"] for job in page["jobs"]], page["total"]) == ([theirs], 1)
    assert ask(locked, IDENTIFY_KEY, f"GET /v1/jobs/{mine}").json()["status"] == "queued"
    assert {mine, theirs} <= {job["id"] for job in locked.http.get("/v1/jobs").json()["jobs"]}


def test_keys_reach_neither_the_log_nor_redis(locked):
    ask(locked, IDENTIFY_KEY, "POST /v1/identify")
    ask(locked, MANAGE_KEY, f"GET /v1/jobs?key={MANAGE_KEY}")
    with socket.create_connection(("127.0.0.1", urlsplit(locked.url).port)) as client:
        client.sendall(f"GET / HTTP/1.1\r\nAuthorization Bearer {MANAGE_KEY}\r\n\r\n".encode())
        assert b"400" in client.makefile("rb").readline()
    wait_until(lambda: "not valid HTTP" in locked.api.log)
    stored = b"".join(path.read_bytes() for path in (locked.folder / "appendonlydir").iterdir())
    for key in (MANAGE_KEY, IDENTIFY_KEY):
        assert key not in locked.api.log and key.encode() not in stored


def test_with_keys_any_host_name_will_do(locked):
    assert locked.http.get("/v1/stats", headers={"Host": "music.example"}).status_code == 200
