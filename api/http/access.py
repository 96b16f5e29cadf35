"""Who may use the service: keys and their scopes, or, without keys, this machine's own pages."""

import hashlib
import hmac
from dataclasses import dataclass
from functools import cache
from ipaddress import ip_address
from typing import Literal
from urllib.parse import urlsplit

from flask import g, request

from api.http.backend import backend
from api.http.listener import is_loopback
from api.http.proxies import is_proxied
from api.http.rate import spend_request
from tasks.problems import ServiceError
from tasks.settings import Settings

Scope = Literal["identify", "manage"]


@dataclass(frozen=True)
class Caller:
    """`owner` stands for the key in Redis, which never sees the key itself."""

    owner: str
    scope: Scope

    def may_see(self, owner: str) -> bool:
        return self.scope == "manage" or owner == self.owner


def admit(scope: Scope) -> None:
    """Lets the request through if its key has `scope` and its rate is within the limit."""
    settings = backend().settings
    found = _key_holder(settings) if settings.has_keys else Caller("anonymous", "manage")
    spend_request(found.owner if found and settings.has_keys else str(request.remote_addr))
    if found is None:
        sent = "Authorization" in request.headers
        detail = "The key is not known." if sent else "This service needs a key."
        raise ServiceError(f"{detail} Send one as `Authorization: Bearer KEY`.", "unauthorized")
    if scope == "manage" and found.scope != "manage":
        raise ServiceError("This needs a manage key, and yours is an identify key.", "forbidden")
    g.caller = found


def caller() -> Caller:
    return g.caller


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


def _key_holder(settings: Settings) -> Caller | None:
    scheme, _, key = request.headers.get("Authorization", "").partition(" ")
    offered = _digest(key.strip() if scheme.lower() == "bearer" else "")
    # Digests have one length, and every one is compared, so the time tells nothing.
    matches = [who for digest, who in _key_ring(settings) if hmac.compare_digest(digest, offered)]
    return matches[0] if matches else None


@cache
def _key_ring(settings: Settings) -> list[tuple[bytes, Caller]]:
    keys: list[tuple[Scope, bytes]] = []
    keys += [("manage", _digest(key.get_secret_value())) for key in settings.manage_keys]
    keys += [("identify", _digest(key.get_secret_value())) for key in settings.identify_keys]
    return [(digest, Caller(digest.hex()[:24], scope)) for scope, digest in keys]


def _digest(key: str) -> bytes:
    return hashlib.sha256(key.encode(errors="replace")).digest()


def _is_own_origin(origin: str, host: str, settings: Settings) -> bool:
    page = origin.lower().partition("://")[2]
    if page == host or not is_proxied():
        return page == host
    # A proxy may pass on another host, or leave out the port. Then the browser's word counts, and
    # where it gives none, as over plain HTTP, a name that was listed.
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
    # Only a name can be rebound to this service by its owner. An address is what it says.
    return not is_loopback(settings.host)


def _host_name(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or "?"
    except ValueError:
        return "?"
