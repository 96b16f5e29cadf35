"""The way out through an HTTP proxy, under the same rule on addresses as a direct connection.

By default the host is resolved and checked here, and the proxy is given only the checked address,
so that it cannot resolve the name to another. With `proxy_resolves_names` it is given the name.
"""

import re
from base64 import b64encode
from contextlib import suppress
from ipaddress import ip_address

import httpcore
import httpx

from tasks.monitoring.errors import FetchError
from tasks.monitoring.net.addresses import Networks, resolve

_LONGEST_REPLY = 1 << 14
_STATUS_LINE = re.compile(rb"HTTP/1\.[01] (\d{3})")


class Proxy:
    def __init__(self, url: str, *, resolves_names: bool) -> None:
        parsed = httpx.URL(url)
        self.host, self.port = parsed.raw_host.decode(), parsed.port or 80
        self.login = {"Proxy-Authorization": basic_login(parsed)} if parsed.userinfo else {}
        self._resolves_names = resolves_names

    def forwards(self, url: httpx.URL) -> bool:
        """Whether the proxy gets the request itself. Otherwise it is asked for a tunnel.

        A forwarded request cannot name a host and also say at which address it is.
        """
        return url.scheme == "http" and (self._resolves_names or _is_address(url.host))

    def destinations(self, host: str, networks: Networks) -> list[str]:
        """What the proxy may be asked to connect to."""
        if not self._resolves_names:
            return resolve(host, networks)
        with suppress(FetchError):  # only the proxy can find the host
            resolve(host, networks, must_allow_all=True)
        return [host]

    def open_tunnel(self, stream: httpcore.NetworkStream, host: str, port: int) -> None:
        target = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        headers = "".join(
            f"{key}: {text}\r\n" for key, text in {"Host": target, **self.login}.items()
        )
        stream.write(f"CONNECT {target} HTTP/1.1\r\n{headers}\r\n".encode())
        # The server beyond says nothing before we do, so all that arrives is the proxy's reply.
        reply = b""
        while b"\r\n\r\n" not in reply and len(reply) < _LONGEST_REPLY:
            if not (more := stream.read(_LONGEST_REPLY)):
                break
            reply += more
        if not (found := _STATUS_LINE.match(reply)):
            raise FetchError("The setting outgoing_proxy does not name an HTTP proxy. Check it.")
        if not 200 <= (status := int(found[1])) < 300:
            raise FetchError(
                f"The proxy did not connect to {target} (status {status}). {self._advice(status)}"
            )

    def _advice(self, status: int) -> str:
        if status in (401, 407):
            return "Put the proxy's user name and password in the setting outgoing_proxy."
        if status >= 500:
            return "Check the address and its port, and that the server is running."
        other_way = "" if self._resolves_names else ", or set proxy_resolves_names"
        return f"Have the proxy allow CONNECT to that host and port{other_way}."


def basic_login(url: httpx.URL) -> str:
    return "Basic " + b64encode(f"{url.username}:{url.password}".encode()).decode()


def _is_address(host: str) -> bool:
    with suppress(ValueError):
        return bool(ip_address(host))
    return False
