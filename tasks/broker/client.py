"""Clients that give up quickly when Redis is gone, and find the new primary after a failover."""

import json
import logging
import socket
import time
from collections.abc import Callable, Sequence
from typing import Any

from redis import ConnectionPool, Redis, RedisError, exceptions
from redis.backoff import NoBackoff
from redis.client import NEVER_DECODE
from redis.connection import Connection, SSLConnection, UnixDomainSocketConnection
from redis.retry import Retry
from redis.sentinel import MasterNotFoundError, Sentinel, SentinelConnectionPool

from tasks.broker.address import Address
from tasks.processes import Value, retry
from tasks.settings import Settings

log = logging.getLogger(__name__)

PREFIX = "quadprint:"
TIMEOUT_S = 2.0
# A full Redis refuses only a script's first write, and never a deletion. So after this line
# a script may write past `maxmemory`. The flag `allow-oom` would need Redis 7.
EVEN_IF_FULL = f"redis.call('DEL', '{PREFIX}nothing')"

_ASK_SENTINELS_S = 1.0
# A connection whose peer vanished without a word is noticed after 10 + 3 × 5 s.
_KEEPALIVE = {
    getattr(socket, option): value
    for option, value in {"TCP_KEEPIDLE": 10, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3}.items()
    if hasattr(socket, option)
}
_WRITE = f"""{EVEN_IF_FULL}
for _, command in ipairs(cjson.decode(ARGV[1])) do redis.call(unpack(command)) end"""
# redis-py turns the first word of these answers into a class, and drops it from the message.
_REFUSALS = {
    exceptions.OutOfMemoryError: "is out of memory (OOM)",
    exceptions.ReadOnlyError: "is a replica, which takes no writes (READONLY)",
    exceptions.BusyLoadingError: "is still loading its data (LOADING)",
    exceptions.AuthenticationError: "wants a password, or another one (NOAUTH)",
    exceptions.NoPermissionError: "does not permit what the service needs (NOPERM)",
    MasterNotFoundError: "has no primary that a sentinel knows",
    exceptions.TimeoutError: "does not answer",
    exceptions.ConnectionError: "cannot be reached",
}


class _Client(Redis):
    def execute_command(self, *arguments: Any, **options: Any) -> Any:
        try:
            return super().execute_command(*arguments, **options)
        except (exceptions.NoScriptError, exceptions.OutOfMemoryError):
            raise
        except exceptions.ResponseError:
            # After a failover the address leads to the new primary, but only for new connections.
            # Redis 6 reports a script's READONLY as a plain error, so any error counts.
            self.connection_pool.disconnect(inuse_connections=False)
            raise


class _WatchfulPool(SentinelConnectionPool):
    """Asks the sentinels every second, because an old primary takes writes until it is told."""

    _asked_at = -float("inf")
    _primary: tuple[str, int] | None = None

    def primary(self) -> tuple[str, int] | None:
        if time.monotonic() - self._asked_at > _ASK_SENTINELS_S:
            self._asked_at = time.monotonic()
            try:
                # This also closes the connections to any earlier primary.
                self._primary = self.get_master_address()
            except MasterNotFoundError:
                # Sentinels that are away must not slow a primary that works.
                self._asked_at = time.monotonic() + 4 * (time.monotonic() - self._asked_at)
        return self._primary

    def get_connection(self, *arguments: Any, **options: Any) -> Any:
        self.primary()
        return super().get_connection(*arguments, **options)


def connect(settings: Settings) -> Redis:
    address = Address.of(settings)
    options: dict[str, Any] = _socket_options(address) | {
        "db": address.db,
        "username": address.username,
        "password": address.password,
        "protocol": 2,
        "decode_responses": True,
        "retry": Retry(NoBackoff(), 0),
        "max_connections": 2**16,
        **address.tls,
    }
    pool: ConnectionPool
    if address.master:
        sentinels = Sentinel(address.hosts, sentinel_kwargs=_sentinel_options(address))
        pool = _WatchfulPool(address.master, sentinels, ssl=bool(address.tls), **options)
    elif address.socket:
        options = {name: value for name, value in options.items() if "keepalive" not in name}
        pool = ConnectionPool(UnixDomainSocketConnection, path=address.socket, **options)
    else:
        (host, port), *_ = address.hosts
        kind = SSLConnection if address.scheme == "rediss" else Connection
        pool = ConnectionPool(kind, host=host, port=port, **options)
    return _Client(connection_pool=pool)


def get_bytes(redis: Redis, key: str) -> bytes | None:
    return redis.execute_command("GET", key, **{NEVER_DECODE: True})


def transport_options(address: Address) -> dict[str, Any]:
    """The options for Celery's own connections. Their health check notices a hung primary."""
    options = {"health_check_interval": TIMEOUT_S, "max_retries": 0} | _socket_options(address)
    if address.master:
        options |= {"master_name": address.master, "sentinel_kwargs": _sentinel_options(address)}
    # A timer with an interval of 0 would never rest.
    return options | {"health_check_interval": options["health_check_interval"] or TIMEOUT_S}


def primary_of(redis: Redis) -> tuple[str, int] | None:
    """The server that the sentinels last named, if there are sentinels."""
    pool = redis.connection_pool
    return pool.primary() if isinstance(pool, _WatchfulPool) else None


def write_even_if_full(redis: Redis, *commands: Sequence[str | float]) -> None:
    """Runs the commands atomically. Use it only for small writes that the service depends on."""
    redis.eval(_WRITE, 0, json.dumps([list(map(str, command)) for command in commands]))


def explain(error: RedisError) -> str:
    """The cause, as a sentence for users. Unlike the error itself, it names no address."""
    for kind, words in _REFUSALS.items():
        if isinstance(error, kind):
            return f"Redis {words}."
    code = str(error).partition(" ")[0]
    return f"Redis refuses work ({code})." if code.isupper() else "Redis refuses work."


def wait_for(
    step: Callable[[], Value],
    doing: str = "Waiting for Redis",
    *,
    quietly: bool = False,
    **facts: str,
) -> Value:
    """Repeats `step` until Redis takes it, however long that is. The log gets `facts` too."""

    def warn(error: RedisError) -> None:
        if not quietly:
            log.warning("%s. %s %s", doing, explain(error), error, extra=facts)

    return retry(step, RedisError, warn, 0.25)


def _socket_options(address: Address) -> dict[str, Any]:
    return {
        "socket_timeout": TIMEOUT_S,
        "socket_connect_timeout": TIMEOUT_S,
        "socket_keepalive": True,
        "socket_keepalive_options": _KEEPALIVE,
    } | address.socket_options


def _sentinel_options(address: Address) -> dict[str, Any]:
    return {
        "username": address.options.get("sentinel_username"),
        "password": address.options.get("sentinel_password"),
        "protocol": 2,
        "socket_timeout": TIMEOUT_S / 2,
        "socket_connect_timeout": TIMEOUT_S / 2,
        "retry": Retry(NoBackoff(), 0),
        "ssl": bool(address.sentinel_tls),
        **address.sentinel_tls,
    }
