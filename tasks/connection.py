"""Where Redis is, and clients that give up quickly when it is gone."""

import hashlib
import logging
import os
import socket
import time
from contextlib import suppress
from pathlib import Path
from urllib.parse import parse_qs, quote, unquote, urlsplit

from redis import Redis, RedisError
from redis.backoff import NoBackoff
from redis.retry import Retry

from tasks.problems import ServiceError
from tasks.settings import Settings

log = logging.getLogger(__name__)

TIMEOUT_S = 2.0
# A connection whose peer vanished without a word is noticed after 10 + 3 × 5 s.
KEEPALIVE = {
    getattr(socket, option): value
    for option, value in {"TCP_KEEPIDLE": 10, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3}.items()
    if hasattr(socket, option)
}
_LONGEST_SOCKET_PATH = 100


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


def redis_url(settings: Settings) -> str:
    """The address as redis-py spells it."""
    url = settings.redis_url or f"unix://{embedded_socket(settings)}"
    if url.startswith("redis+socket:"):
        return url.replace("redis+socket:", "unix:", 1).replace("virtual_host=", "db=")
    return url


def celery_url(settings: Settings) -> str:
    """The address as Celery spells it."""
    url = redis_url(settings)
    parts = urlsplit(url)
    query = parse_qs(parts.query)
    if parts.scheme == "unix":
        database = f"?virtual_host={query['db'][0]}" if "db" in query else ""
        return f"redis+socket://{parts.netloc}{unquote(parts.path)}{database}"
    if parts.scheme == "rediss" and "ssl_cert_reqs" not in query:
        # Unlike redis-py, Celery checks no certificate unless it is told to.
        return f"{url}{'&' if query else '?'}ssl_cert_reqs=required"
    return url


def describe(settings: Settings) -> str:
    """The address without the password, which may be before the host or in the query."""
    parts = urlsplit(redis_url(settings))
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


def connect(settings: Settings) -> Redis:
    url = redis_url(settings)
    keepalive = {"socket_keepalive": True, "socket_keepalive_options": KEEPALIVE}
    try:
        return Redis.from_url(
            url,
            protocol=2,
            decode_responses=True,
            socket_timeout=TIMEOUT_S,
            socket_connect_timeout=TIMEOUT_S,
            retry=Retry(NoBackoff(), 0),
            max_connections=2**16,
            **({} if url.startswith("unix:") else keepalive),
        )
    except ValueError as error:
        raise ServiceError(f"The Redis URL cannot be used: {error}") from None


def warn_if_absent(settings: Settings) -> None:
    if not settings.redis_url and not embedded_socket(settings).exists():
        log.warning(
            "No Redis runs for %s. Give --redis-url, or start `quadprint serve`.", settings.data
        )


def wait_for(redis: Redis, *, quietly: bool = False) -> None:
    """Returns once Redis answers, however long that takes."""
    while True:
        try:
            redis.ping()
            return
        except RedisError as error:
            if not quietly:
                log.warning("Waiting for Redis: %s", error)
            quietly = True
            time.sleep(0.25)


def warn_if_forgetful(redis: Redis) -> None:
    """Warns about a Redis that is set up to drop accepted jobs."""
    # Hosted Redis often forbids CONFIG, but answers INFO.
    with suppress(RedisError):
        info = redis.info()
        if not info.get("aof_enabled", True):
            log.warning("Redis will forget jobs when it restarts. Set `appendonly yes`.")
        if info.get("maxmemory_policy", "noeviction") != "noeviction":
            log.warning("Redis may evict jobs. Set `maxmemory-policy noeviction`.")
