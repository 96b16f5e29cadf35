"""Where Redis is. The URL is read once, here, so that Celery and our own client agree on it."""

import hashlib
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self
from urllib.parse import parse_qsl, quote, unquote, urlencode, urlsplit

from redis.connection import URL_QUERY_ARGUMENT_PARSERS

from tasks.problems import ServiceError
from tasks.settings import Settings

_LONGEST_SOCKET_PATH = 100
_OPTIONS = (
    "client_name",
    "health_check_interval",
    "socket_connect_timeout",
    "socket_keepalive",
    "socket_timeout",
)
_TLS_OPTIONS = (
    "ssl_ca_certs",
    "ssl_ca_path",
    "ssl_cert_reqs",
    "ssl_certfile",
    "ssl_check_hostname",
    "ssl_keyfile",
)
_OPTIONS_OF_SCHEME = {
    "rediss": _TLS_OPTIONS,
    "sentinel": ("sentinel_password", "sentinel_username", "sentinel_ssl", "ssl", *_TLS_OPTIONS),
}
_YES_OR_NO = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_CHOICES: dict[str, dict[str, Any]] = {
    "ssl": _YES_OR_NO,
    "sentinel_ssl": _YES_OR_NO,
    "ssl_check_hostname": _YES_OR_NO,
    # redis-py writes `required`, and Celery `CERT_REQUIRED`.
    "ssl_cert_reqs": {
        prefix + word: word for prefix in ("", "cert_") for word in ("required", "optional", "none")
    },
}


@dataclass(frozen=True)
class Address:
    """With a `master`, `hosts` are the sentinels. With a `socket`, there are no hosts."""

    scheme: str
    hosts: list[tuple[str, int]]
    socket: str
    master: str | None
    db: int
    username: str | None
    password: str | None = field(repr=False)
    options: dict[str, Any] = field(repr=False)

    @classmethod
    def of(cls, settings: Settings) -> Self:
        url = settings.redis_url or f"unix://{embedded_socket(settings)}"
        try:
            return cls._parse(url, settings.sentinel_master)
        except ValueError as error:
            raise ServiceError(f"The Redis URL cannot be used: {error}.") from None

    @classmethod
    def _parse(cls, url: str, master: str | None) -> Self:
        scheme = urlsplit(url).scheme.replace("redis+socket", "unix")
        parts = [urlsplit(each) for each in (url.split(";") if scheme == "sentinel" else [url])]
        if scheme == "sentinel" and not master:
            raise ValueError("sentinel_master must name the primary that the sentinels watch")
        if any(part.scheme != parts[0].scheme for part in parts):
            raise ValueError("each of its addresses must start with sentinel://")
        given: dict[str, str] = {}
        for part in parts:
            db = "" if scheme == "unix" else part.path.strip("/")
            plain = {"db": db, "username": part.username, "password": part.password}
            given |= {name: unquote(text) for name, text in plain.items() if text}
            given |= parse_qsl(part.query.replace("virtual_host=", "db="))
        db = given.pop("db", "0")
        if not db.isdecimal():
            raise ValueError("its database is not a number")
        username, password = given.pop("username", None), given.pop("password", None)
        try:
            usual_port = 26379 if scheme == "sentinel" else 6379
            hosts = [(part.hostname or "localhost", part.port or usual_port) for part in parts]
        except ValueError:
            # The message leaves out the port, which may be a piece of an unescaped password.
            raise ValueError("its port is not a number up to 65535") from None
        return cls(
            scheme,
            [] if scheme == "unix" else hosts,
            unquote(parts[0].path) if scheme == "unix" else "",
            master if scheme == "sentinel" else None,
            int(db),
            username,
            password,
            {name: _option(scheme, name, text) for name, text in given.items()},
        )

    def __str__(self) -> str:
        """The URL without its user name and password."""
        return self._spell(self.scheme, "", "" if self.socket else f"/{self.db}")

    @property
    def tls(self) -> dict[str, Any]:
        """redis-py's options for TLS to the primary, or none. Any of them turns TLS on."""
        is_asked_for = self.scheme == "rediss" or self.options.keys() & _TLS_OPTIONS
        return self._tls_options() if self.options.get("ssl", is_asked_for) else {}

    @property
    def sentinel_tls(self) -> dict[str, Any]:
        """The options for TLS to the sentinels. By default they use TLS if the primary does."""
        return self._tls_options() if self.options.get("sentinel_ssl", self.tls) else {}

    def _tls_options(self) -> dict[str, Any]:
        given = {name: value for name, value in self.options.items() if name in _TLS_OPTIONS}
        # Unlike redis-py, Celery checks no certificate unless it is told to.
        return {"ssl_cert_reqs": "required"} | given

    @property
    def socket_options(self) -> dict[str, Any]:
        return {name: value for name, value in self.options.items() if name in _OPTIONS}

    @property
    def celery_url(self) -> str:
        user, password = (quote(text or "", safe="") for text in (self.username, self.password))
        login = f"{user}:{password}@" if user or password else ""
        if self.socket:
            return self._spell("redis+socket", login, f"?virtual_host={self.db}")
        query = f"?{urlencode(self.tls)}" if self.scheme == "rediss" else ""
        return self._spell(self.scheme, login, f"/{self.db}{query}")

    def _spell(self, scheme: str, login: str, ending: str) -> str:
        places = [f"[{h}]:{port}" if ":" in h else f"{h}:{port}" for h, port in self.hosts]
        return ";".join(f"{scheme}://{login}{place}{ending}" for place in places or [self.socket])


def _option(scheme: str, name: str, text: str) -> Any:
    known = (*_OPTIONS, *_OPTIONS_OF_SCHEME.get(scheme, ()))
    if name not in known:
        raise ValueError(
            f"{scheme}:// takes db, username, password, {', '.join(known)}, not {name}"
        )
    if choices := _CHOICES.get(name):
        if text.lower() not in choices:
            raise ValueError(f"{name} is one of {', '.join(choices)}")
        return choices[text.lower()]
    parse: Any = URL_QUERY_ARGUMENT_PARSERS.get(name, str)
    try:
        return parse(text)
    except ValueError:
        raise ValueError(f"{name} is not a number") from None


def embedded_socket(settings: Settings) -> Path:
    """The socket of the Redis that `serve` runs for this catalog."""
    path = settings.run_folder.resolve() / "redis.sock"
    if len(bytes(path)) <= _LONGEST_SOCKET_PATH and quote(bytes(path)) == str(path):
        return path
    # The path is too long for a socket, or would not survive as part of a URL.
    folder = Path("/tmp", f"quadprint-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise ServiceError(f"{folder} is not private, so it cannot hold the socket of Redis.")
    return folder / f"{hashlib.sha256(bytes(path)).hexdigest()[:16]}.sock"
