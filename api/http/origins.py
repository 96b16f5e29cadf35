"""Keeps the pages of other sites away from a service that has no keys."""

from ipaddress import ip_address
from urllib.parse import urlsplit

from flask import request

from api.http.backend import backend
from api.http.listener import is_loopback
from api.http.proxies import is_proxied
from tasks.problems import ServiceError
from tasks.settings import Settings


def refuse_other_sites() -> None:
    """Without keys, any page in the user's browser could otherwise reach a local service."""
    settings = backend().settings
    if settings.has_keys:
        return
    host = request.headers.get("Host", "localhost").lower()
    if not _is_own_name(host, settings):
        detail = f"This service does not answer to the host {host!r}. Add it to allowed_hosts."
        raise ServiceError(detail, "foreign-origin")
    origin = request.headers.get("Origin")
    foreign_origin = origin is not None and not _is_own_origin(origin, host, settings)
    # A plain GET by an image or script tag has no Origin. Following a link to here is harmless.
    embedded = request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site") and (
        request.method != "GET" or request.headers.get("Sec-Fetch-Dest") != "document"
    )
    if foreign_origin or embedded:
        detail = "A page from another origin cannot use a service that has no keys."
        raise ServiceError(detail, "foreign-origin")


def _is_own_origin(origin: str, host: str, settings: Settings) -> bool:
    page = origin.lower().partition("://")[2]
    if page == host or not is_proxied():
        return page == host
    # A proxy may change the host or drop its port, so Sec-Fetch-Site decides. Browsers do not send
    # that header over plain HTTP, and then the origin must be in allowed_hosts.
    if "Sec-Fetch-Site" in request.headers:
        return request.headers["Sec-Fetch-Site"] == "same-origin" and _is_own_name(page, settings)
    return _host_name(page) in map(_host_name, settings.allowed_hosts)


def _is_own_name(host: str, settings: Settings) -> bool:
    name = _host_name(host)
    if is_loopback(name) or name in map(_host_name, (settings.host, *settings.allowed_hosts)):
        return True
    try:
        ip_address(name)
    except ValueError:
        return False
    # DNS rebinding needs a name, so an IP address is safe.
    return not is_loopback(settings.host)


def _host_name(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or "?"
    except ValueError:
        return "?"
