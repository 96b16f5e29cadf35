"""The address rule and the client. Other addresses appear here only as data for pure functions."""

import gzip
import io
import itertools
import logging
import re
import socket
from ipaddress import ip_address

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from pydantic_settings import BaseSettings

from benchmarks.service.monitoring.servers import WebServer, head, redirect, whole
from fingerprint import InvalidArgumentError, LimitError
from tasks.monitoring.errors import AddressRefusedError, FetchError, StalledError
from tasks.monitoring.net import client
from tasks.monitoring.net.addresses import check_url, is_allowed, parse_url
from tasks.monitoring.net.download import download
from tasks.settings import MonitoringSettings
from tests.tasks.monitoring.hearing import with_tls
from tests.tasks.monitoring.material import SETTINGS, settings_with

NOT_PUBLIC = """0.0.0.0 0.1.2.3 10.0.0.1 100.64.0.1 127.0.0.1 127.9.9.9 169.254.169.254 172.31.0.1
192.0.0.192 192.168.1.1 198.18.0.1 168.63.129.16 224.0.0.1 240.0.0.1 255.255.255.255 :: ::1 ::7f00:1
::ffff:127.0.0.1 64:ff9b::a00:1 64:ff9b:1::1 2002:7f00:1:: 2001::1 fc00::1 fd00:ec2::254 fe80::1
fe80::1%eth0 fec0::1 ff02::1""".split()  # noqa: SIM905


def fetch(url, settings=SETTINGS, most_bytes=1_000_000):
    file = io.BytesIO()
    assert download(url, file, settings, most_bytes=most_bytes) == len(file.getvalue())
    return file.getvalue()


@pytest.mark.parametrize("address", NOT_PUBLIC)
def test_an_address_that_is_not_public_needs_its_network_allowed(address):
    everything = settings_with(allowed_networks="0.0.0.0/0, ::/0").allowed_networks
    assert not is_allowed(ip_address(address), ())
    assert is_allowed(ip_address(address), everything)


def test_public_addresses_and_allowed_networks_pass():
    networks = settings_with(allowed_networks="10.1.2.3/16,fd00::/8").allowed_networks
    for address in ("93.184.216.34", "2606:4700::1", "10.1.255.1", "::ffff:10.1.0.1", "fd12::1"):
        assert is_allowed(ip_address(address), networks)
    assert not is_allowed(ip_address("10.2.0.1"), networks)


@given(st.ip_addresses(v=4), st.sampled_from(["::ffff:", "64:ff9b::"]))
def test_an_address_inside_another_counts_as_itself(address, prefix):
    assert is_allowed(ip_address(f"{prefix}{address}"), ()) == is_allowed(address, ())


@pytest.mark.parametrize(
    "host", ["127.0.0.1", "localhost", "127.1", "2130706433", "[::ffff:7f00:1]"]
)
def test_loopback_is_refused_however_it_is_spelled(server, host):
    url = server.serve("/a", whole("audio")).replace("127.0.0.1", host)
    with pytest.raises(AddressRefusedError, match="allowed_networks"):
        fetch(url, MonitoringSettings())
    with pytest.raises(AddressRefusedError):
        check_url(url, ())
    assert server.requests == []


def test_each_redirect_obeys_the_rule(server):
    with WebServer("127.0.0.2") as other:
        server.serve("/b", redirect(other.serve("/c", whole("audio"))))
        url = server.serve("/a", redirect("b"))
        with pytest.raises(AddressRefusedError):
            fetch(url)
        assert other.requests == []
        assert fetch(url, settings_with(allowed_networks="127.0.0.0/30")) == b"audio"


@pytest.mark.parametrize(
    "url",
    ["file:///a", "ftp://127.0.0.1/a", "127.0.0.1/a", "http://", "http://127.0.0.1:99999", "", 7,
     "http://ann:sec/ret@127.0.0.1/", "http://127.0.0.1/a\r\nHost: b", "http://[::1", "http://127.0.0.1/\ud800"],
    ids=ascii,
)  # fmt: skip
def test_only_http_and_https_are_addresses(url):
    with pytest.raises(InvalidArgumentError) as refusal:
        parse_url(url)
    assert "sec" not in str(refusal.value)


def test_a_password_goes_to_its_own_server_only_and_is_never_shown(server, caplog):
    caplog.set_level(logging.DEBUG)
    with WebServer() as other:
        server.serve("/b", redirect(other.url + "/gone?token=hunter2"))
        url = server.serve("/a", redirect(server.url + "/b")).replace("//", "//ann:hunter2@")
        with pytest.raises(FetchError) as failure:
            fetch(url)
    assert [each.headers["authorization"] for each in server.requests] == [
        "Basic YW5uOmh1bnRlcjI="
    ] * 2
    assert "authorization" not in other.requests[0].headers
    assert "hunter2" not in str(failure.value) + caplog.text


def test_cookies_follow_redirects_and_compression_is_undone(server):
    server.serve(
        "/b", whole(gzip.compress(b"audio" * 50_000), headers={"Content-Encoding": "gzip"})
    )
    url = server.serve("/a", whole("", 302, {"Location": "/b", "Set-Cookie": "pass=1"}))
    assert fetch(url) == b"audio" * 50_000
    assert server.requests[1].headers["cookie"] == "pass=1"


@pytest.mark.parametrize(
    ("answer", "error"),
    [
        (lambda _: itertools.chain([head()], itertools.repeat(bytes(65_536), 1000)), LimitError),
        (lambda _: [head(200, {"Content-Length": 10**12})], LimitError),
        (whole(gzip.compress(bytes(5_000_000)), headers={"Content-Encoding": "gzip"}), LimitError),
        (lambda _: [b"ICY 200 OK\r\nicy-name:x\r\n\r\nsound"], LimitError),
        (redirect("/a"), LimitError),
        (redirect("file:///a"), FetchError),
        (lambda _: [head(200, {"Content-Length": 100}), b"short"], FetchError),
        (lambda _: [b"SSH-2.0\r\n\r\n"], FetchError),
        (whole("sorry", 503), FetchError),
    ],
    ids=range(9),
)
def test_a_download_that_is_too_large_or_broken_is_refused(server, answer, error):
    with pytest.raises(error):
        fetch(server.serve("/a", answer))


@pytest.mark.parametrize(
    ("start", "drip", "changes", "error"),
    [
        (b"", b"", {"fetch_stall_s": 0.3}, StalledError),
        (head(), b"", {"fetch_stall_s": 0.3}, StalledError),
        (b"HTTP/1.0 200 OK\r\nX: ", b"x", {"fetch_stall_s": 0.3}, StalledError),
        (head(), b"x", {"max_fetch_s": 0.3}, LimitError),
    ],
)
def test_a_server_that_stalls_or_trickles_is_cut_off(server, start, drip, changes, error):
    def trickle(_):
        yield start
        while not server.closed.wait(0.02):
            yield drip

    with pytest.raises(error):
        fetch(server.serve("/a", trickle), settings_with(**changes))


def test_https_checks_the_certificate_against_the_name(server, tmp_path, monkeypatch):
    trusting = with_tls(server, tmp_path)
    by_address = server.serve("/a", whole("audio")).replace("http:", "https:")
    by_name = by_address.replace("127.0.0.1", "localhost")
    with pytest.raises(FetchError, match=r"certificate of localhost.* cannot be trusted"):
        fetch(by_name)
    monkeypatch.setattr(client, "_tls_context", lambda: trusting)
    assert fetch(by_name) == b"audio"
    with pytest.raises(FetchError):
        fetch(by_address)


def test_settings_can_be_inherited_and_read_from_the_environment(monkeypatch):
    class Settings(MonitoringSettings, BaseSettings, env_prefix="QUADPRINT_", frozen=True):
        pass

    monkeypatch.setenv("QUADPRINT_ALLOWED_NETWORKS", "10.0.0.0/8, ::1")
    assert list(map(str, Settings().allowed_networks)) == ["10.0.0.0/8", "::1/128"]
    assert "hunter2" not in repr(Settings(database_url="postgresql://ann:hunter2@h/d"))
    for wrong in ({"allowed_networks": "intranet"}, {"database_url": "mysql://ann:hunter2@h/d"}):
        with pytest.raises(ValidationError) as refusal:
            Settings(**wrong)
        assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("value", ["Zürich".encode(), "voilà".encode(), b"Z\xfcrich\xa0"])
def test_a_cookie_outside_ascii_is_sent_back_as_it_came(server, value):
    start = b"HTTP/1.0 302 X\r\nLocation: /b\r\nSet-Cookie: city=%s\r\n\r\n" % value
    server.serve("/b", whole("audio"))
    url = server.serve("/a", lambda _: [start])
    assert fetch(url) == b"audio"
    with client.Client(SETTINGS) as sender:
        assert [sender.post(parse_url(url), {}, b"{}").status for _ in range(2)] == [302, 302]
    cookies = [each.headers.get("cookie", "").encode("latin-1") for each in server.requests]
    assert cookies == [b"", b"city=" + value, b"", b"city=" + value]


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (whole("", 401), "asks for a login.*user name and password in the address"),
        (whole("", 403), "refuses access.*may have expired"),
        (whole("", 404), "does not exist.*Check the address"),
        (whole("", 503), "overloaded.*Try again later"),
        (whole("", 418), r"\(status 418\). Check the address"),
        (lambda _: [b"SSH-2.0\r\n\r\n"], "not a web server.*check the address, its port"),
    ],
)
def test_a_bad_answer_is_explained_with_what_to_do(server, answer, words):
    with pytest.raises(FetchError, match=words):
        fetch(server.serve("/a", answer))


def test_a_failure_to_connect_is_explained_with_what_to_do(server):
    def explanation(url):
        with pytest.raises(FetchError) as failure:
            fetch(url, settings_with(fetch_stall_s=0.3))
        assert not re.search("Errno|_s\\b|SSL", str(failure.value))
        return str(failure.value)

    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{bound.getsockname()[1]}/live"
        assert re.search("Nothing is listening.*Check the address and its port", explanation(url))
        bound.listen()
        assert re.search("has sent nothing for 0.3 seconds.*Check", explanation(url))
    with pytest.raises(FetchError, match="should start with http in place of https"):
        fetch(server.url.replace("http:", "https:"))


@pytest.mark.parametrize(
    ("link", "target"),
    [
        ("s.ts", "http://h/a//b/s.ts"),
        ("../s.ts", "http://h/a//s.ts"),
        ("x//y/./s.ts?u=/../", "http://h/a//b/x//y/s.ts?u=/../"),
        ("../../../../s.ts", "http://h/s.ts"),
        (".", "http://h/a//b/"),
        (";", "http://h/a//b/;"),
        ("?y", "http://h/a//b/p;v?y"),
        ("#f", "http://h/a//b/p;v?q"),
        ("//g/;", "http://g/;"),
        ("HTTPS://g/x/..", "https://g/"),
        ("2025-03-01T10:00.ts", "http://h/a//b/2025-03-01T10:00.ts"),
        ("é 1.ts", "http://h/a//b/%C3%A9%201.ts"),
    ],
)
def test_a_link_is_resolved_as_rfc_3986_says(link, target):
    assert str(parse_url(link, parse_url("http://h/a//b/p;v?q"))) == target
