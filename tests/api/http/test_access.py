"""A service without keys serves only its own machine and its own page."""

import pytest

from api.http.listener import listen
from tasks.problems import ServiceError
from tasks.settings import Settings
from tests.service import MANAGE_KEY, refusal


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
