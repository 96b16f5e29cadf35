"""No secret in an address reaches a list, a log, an error or a default name."""

from urllib.parse import quote

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.service.monitoring.servers import whole
from tasks.monitoring.errors import FetchError
from tasks.monitoring.history.streams import add_stream
from tasks.monitoring.net.addresses import default_name, logged, shown
from tasks.monitoring.net.download import name_of_url
from tests.tasks.monitoring.hearing import frames_from
from tests.tasks.monitoring.material import LOOPBACK

NESTED = "http://ann:hunter2@inner/live?k=hunter2"
TARGETS = [
    *(f"/live?{name}=hunter2" for name in ("jwt", "sid", "t", "hdnts", "X-Amz-Signature")),
    "/live?hunter2",
    "/live?hunter2==",
    "/live?type=mp3;token=hunter2",
    f"/live?stream={NESTED}",
    f"/live?url={quote(NESTED, safe='')}",
    f"/live?{NESTED}",
    f"/relay/{NESTED}",
    f"/relay/{quote(NESTED, safe='')}",
    f"/relay/{quote(quote(NESTED, safe=''), safe='')}",
    "/relay/ann:hunter2@inner",
    "/live;token=hunter2",
    "/live.mp3;jsessionid=hunter2",
    "/a;s=ab/hunter2/live",
    "/exp=1~hmac=hunter2/live",
    "/token=hunter2",
    "/hooks/T01/Xy7hunter2Ab3Cd4Ef5Gh6Ij/live",
    "/eyJhbGciOiJIUzI1NiJ9.e30.hunter2/live",
]


@pytest.mark.parametrize("target", TARGETS)
def test_a_secret_is_masked_wherever_the_address_appears(server, sqlite, target):
    url = server.url + target
    with pytest.raises(FetchError) as failure:
        frames_from(url)
    texts = add_stream(sqlite, url, LOOPBACK), logged(url), name_of_url(url), failure.value
    assert "hunter2" not in repr(texts)
    assert "hunter2" in server.requests[0].path
    assert shown(shown(url)) == shown(url)


def test_what_tells_stations_apart_is_listed_but_no_query_value_is_logged():
    url = "http://ann:p%40ss@h:81/radio_one-128k/caf%C3%A9.mp3?station=jazz&b=2&sid=1"
    start = "http://ann:***@h:81/radio_one-128k/caf%C3%A9.mp3"
    assert shown(url) == f"{start}?station=jazz&b=2&sid=***"
    assert logged(url) == f"{start}?station=***&b=***&sid=***"
    assert shown("https://t0ken@h/;") == "https://***@h/;"
    assert default_name("http://ann:x@h/live;token=x?y") == "h/live;token=***"


@pytest.mark.parametrize(
    ("path", "name"),
    [("a/caf%C3%A9%00.mp3?token=x", "café.mp3"), ("E=MC2.mp3;sid=x", "E=MC2.mp3"), ("", "h")],
)
def test_downloaded_audio_is_named_after_its_file(path, name):
    assert name_of_url(f"http://ann:x@h/{path}") == name


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.lists(st.text("abz_-.[]09%", max_size=8), min_size=1, max_size=4))
def test_a_log_holds_no_query_value_whatever_its_name(names):
    assert "QQ" not in logged("http://h/?" + "&".join(f"{name}=QQ" for name in names))


def test_an_error_about_a_playlist_s_entry_holds_no_secret(server):
    url = server.serve("/a.m3u", whole("#EXTM3U\n/gone;token=hunter2?k=hunter2"))
    with pytest.raises(FetchError, match=r"/gone;token=\*\*\*\?k=\*\*\* does not exist"):
        frames_from(url)
