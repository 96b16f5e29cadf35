"""Makes a request that came through a trusted proxy look as its client sent it."""

import re
from ipaddress import IPv6Address, ip_address
from wsgiref.types import WSGIEnvironment

from flask import request

from tasks.settings import Settings

_PROXIED = "quadprint.proxied"
# A path, and nothing that a browser would read as another site.
_PREFIX = re.compile(r"(/[\w.~%!$&'()*+;=:@-]+)+", re.ASCII)


class TrustedProxies:
    """Werkzeug's ProxyFix counts hops, and so believes whoever reaches the port directly."""

    def __init__(self, settings: Settings) -> None:
        self._networks = settings.trusted_proxies

    def restore_client(self, environ: WSGIEnvironment) -> None:
        if self._networks and self._trusts(environ.get("REMOTE_ADDR", "")):
            self._restore(environ)

    def _trusts(self, text: str) -> bool:
        try:
            address = ip_address(text)
        except ValueError:
            return False
        if isinstance(address, IPv6Address):
            address = address.ipv4_mapped or address
        return any(address in network for network in self._networks)

    def _restore(self, environ: WSGIEnvironment) -> None:
        def forwarded(name: str) -> list[str]:
            values = environ.get(f"HTTP_X_FORWARDED_{name}", "").split(",")
            return [value.strip() for value in values if value.strip()]

        environ[_PROXIED] = True
        # Each proxy appends the address that it saw. Those before an untrusted one may be forged.
        for hop in reversed(forwarded("FOR")):
            environ["REMOTE_ADDR"] = _without_port(hop)
            if not self._trusts(environ["REMOTE_ADDR"]):
                break
        if hosts := forwarded("HOST"):
            environ["HTTP_HOST"] = hosts[-1]
        if (schemes := forwarded("PROTO")) and schemes[-1] in ("http", "https"):
            environ["wsgi.url_scheme"] = schemes[-1]
        if _PREFIX.fullmatch(prefix := "".join(each.rstrip("/") for each in forwarded("PREFIX"))):
            environ["SCRIPT_NAME"] = prefix


def is_proxied() -> bool:
    return _PROXIED in request.environ


def _without_port(hop: str) -> str:
    """Some proxies add the client's port, which would give each connection a rate of its own."""
    if hop.startswith("["):
        return hop[1:].partition("]")[0]
    return hop.partition(":")[0] if hop.count(":") == 1 else hop
