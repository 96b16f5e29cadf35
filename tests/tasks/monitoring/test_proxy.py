"""The way out through a real proxy, Debian's Tinyproxy."""

import io
import shutil

import pytest
from pydantic import ValidationError

from benchmarks.service.monitoring.daemons import Tinyproxy
from benchmarks.service.monitoring.servers import WebServer, redirect, whole
from tasks.monitoring.errors import AddressRefusedError, FetchError
from tasks.monitoring.net import proxy as proxy_module
from tasks.monitoring.net.addresses import parse_url
from tasks.monitoring.net.client import Client
from tasks.monitoring.net.download import download
from tests.tasks.monitoring.hearing import with_tls
from tests.tasks.monitoring.material import settings_with


@pytest.fixture(scope="module")
def proxy():
    if not shutil.which("tinyproxy"):
        pytest.skip("needs Debian's package tinyproxy-bin")
    with Tinyproxy() as proxy:
        yield proxy


def fetch(url, proxy_url, **changes):
    file = io.BytesIO()
    download(url, file, settings_with(outgoing_proxy=proxy_url, **changes), most_bytes=1000)
    return file.getvalue()


@pytest.mark.parametrize(
    ("host", "resolves_names", "asked"),
    [
        ("127.0.0.1", False, "GET http://127.0.0.1:{port}/a"),
        ("localhost", False, "CONNECT 127.0.0.1:{port}"),
        ("localhost", True, "GET http://localhost:{port}/a"),
    ],
)
def test_the_proxy_gets_the_checked_address_unless_it_resolves_names(
    server, proxy, host, resolves_names, asked
):
    url, port = server.serve("/a", whole("audio")), server.http.server_port
    changes = {"proxy_resolves_names": resolves_names, "allowed_networks": "127.0.0.1"}
    if resolves_names:
        changes["allowed_networks"] += ",::1"
    assert fetch(url.replace("127.0.0.1", host), proxy.url, **changes) == b"audio"
    assert asked.format(port=port) in proxy.program.log
    assert server.requests[0].headers["host"] == f"{host}:{port}"
    assert "proxy-authorization" not in server.requests[0].headers


def test_https_is_checked_against_the_name_through_the_tunnel(server, proxy, tmp_path, monkeypatch):
    trusting = with_tls(server, tmp_path)
    monkeypatch.setattr("tasks.monitoring.net.client._tls_context", lambda: trusting)
    server.serve("/a", whole("audio"))
    port = server.http.server_port
    assert fetch(f"https://localhost:{port}/a", proxy.url) == b"audio"
    assert f"CONNECT 127.0.0.1:{port}" in proxy.program.log
    with pytest.raises(FetchError, match="cannot be trusted"):
        fetch(f"https://127.0.0.1:{port}/a", proxy.url)


def test_a_webhook_goes_through_the_proxy(server, proxy):
    url = parse_url(server.serve("/hook", whole("", 204)))
    with Client(settings_with(outgoing_proxy=proxy.url)) as client:
        assert client.post(url, {}, b"{}").status == 204
    assert server.requests[0].body == b"{}" and "tinyproxy" in server.requests[0].headers["via"]


@pytest.mark.parametrize("resolves_names", [False, True])
def test_the_address_rule_holds_behind_a_proxy_and_for_its_own_address(
    server, proxy, resolves_names
):
    with WebServer("127.0.0.2") as forbidden:
        url = server.serve("/a", redirect(forbidden.serve("/b", whole("audio"))))
        with pytest.raises(AddressRefusedError):
            fetch(url, proxy.url, proxy_resolves_names=resolves_names)
        with pytest.raises(AddressRefusedError):
            fetch(proxy.url, proxy.url, proxy_resolves_names=resolves_names, allowed_networks="")
        assert forbidden.requests == []
        # The proxy itself need not be allowed.
        assert fetch(forbidden.url + "/b", proxy.url, allowed_networks="127.0.0.2") == b"audio"


def test_a_name_that_only_the_proxy_knows_needs_the_setting(server, proxy, monkeypatch):
    def no_name_server(host, *_, **__):
        raise FetchError(f"The host {host} cannot be found.")

    monkeypatch.setattr(proxy_module, "resolve", no_name_server)
    url = server.serve("/a", whole("audio")).replace("127.0.0.1", "localhost")
    with pytest.raises(FetchError, match="cannot be found"):
        fetch(url, proxy.url)
    assert fetch(url, proxy.url, proxy_resolves_names=True) == b"audio"


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_a_proxy_that_wants_a_login_is_named(server, proxy, host):
    url = server.serve("/a", whole("audio")).replace("127.0.0.1", host)
    with pytest.raises(FetchError, match="password in the setting outgoing_proxy"):
        fetch(url, f"http://127.0.0.1:{proxy.port}")


def test_a_proxy_s_password_is_never_shown():
    assert "hunter2" not in repr(settings_with(outgoing_proxy="http://ann:hunter2@h:3128"))
    with pytest.raises(ValidationError, match="http://host:port") as refusal:
        settings_with(outgoing_proxy="socks5://ann:hunter2@h")
    assert "hunter2" not in str(refusal.value)
