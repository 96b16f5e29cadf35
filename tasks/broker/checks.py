"""What the service needs of its Redis, checked before it takes a job."""

import logging
from contextlib import suppress

from redis import Redis, RedisError, ResponseError
from redis.exceptions import NoPermissionError

from tasks.broker.address import Address, embedded_socket
from tasks.problems import ServiceError
from tasks.settings import Settings

log = logging.getLogger(__name__)

ACL_RULES = "~quadprint:* ~celery-task* ~_kombu.* ~*.pidbox* &* +@all -@dangerous +info"

# One use of each command, kind of key and kind of channel.
_NEEDS = """
    INFO memory; TIME; EVAL return 0; EVALSHA 0 0; SCRIPT LOAD return; WATCH {ours}
    GET {ours}; MGET {ours}; SET {ours} 0; DEL {ours}; EXISTS {ours}; INCR {ours}; PEXPIRE {ours} 1
    HSET {ours} a 0; HGET {ours} a; HMGET {ours} a; HGETALL {ours}; HDEL {ours} a
    HINCRBY {ours} a 1; HINCRBYFLOAT {ours} a 1; SADD {ours} a; SREM {ours} a; SMEMBERS {ours}
    ZADD {ours} 0 a; ZREM {ours} a; ZCARD {ours}; ZSCORE {ours} a; ZRANGE {ours} 0 0
    ZRANGEBYSCORE {ours} 0 0; ZREVRANGEBYSCORE {ours} 0 0
    LPUSH quadprint:queue:scan a; BRPOP quadprint:queue:scan 1; LLEN quadprint:again:scan
    GET quadprint:job:id; SET celery-task-meta-id 0; GET celery-task-meta-id
    ZADD celery-taskset-meta-id 0 a; SADD _kombu.binding.celery.pidbox a
    LLEN name.celery.pidbox; LPUSH id.reply.celery.pidbox a
    PUBLISH quadprint:ended a; SUBSCRIBE quadprint:ended; PUBLISH celery-task-meta-id a
    PUBLISH /{db}.celeryev/task.multi a; PSUBSCRIBE /{db}.celery.pidbox
"""


def check_permissions(redis: Redis, settings: Settings) -> None:
    """Tries every permission first, because a script that lacks one would stop halfway."""
    text = _NEEDS.format(ours="quadprint:key", db=Address.of(settings).db)
    commands = [each.strip() for line in text.strip().splitlines() for each in line.split(";")]
    try:
        refused = _refused(redis, commands)
    except ResponseError as error:
        # Waiting would not mend this. For example, Redis may have no database of that number.
        raise ServiceError(f"Redis refuses the connection: {error}.", "redis-unavailable") from None
    if refused:
        raise ServiceError(
            f"The Redis user may not run `{refused[0]}` (NOPERM). It needs the ACL rules "
            f"`{ACL_RULES}`.",
            "redis-unavailable",
        )


def _refused(redis: Redis, commands: list[str]) -> list[str]:
    """Redis checks a command as it joins a transaction, and a discarded one changes nothing."""
    connection, refused = redis.connection_pool.get_connection(), []
    try:
        for command in ("MULTI", *commands, "DISCARD"):
            connection.send_command(*command.split())
            try:
                connection.read_response()
            except NoPermissionError:
                refused.append(command)
                break
            except ResponseError:
                # Outside a transaction the commands would be carried out.
                if command == "MULTI":
                    raise
    finally:
        connection.disconnect()
        redis.connection_pool.release(connection)
    return refused


def warn_if_absent(settings: Settings) -> None:
    if not settings.redis_url and not embedded_socket(settings).exists():
        log.warning(
            "No Redis runs for %s. Give --redis-url, or start `quadprint serve`.", settings.data
        )


def warn_if_forgetful(redis: Redis) -> None:
    """Warns about a Redis that is set up to drop accepted jobs."""
    # Hosted Redis often forbids CONFIG, but answers INFO.
    with suppress(RedisError):
        info = redis.info()
        if not info.get("aof_enabled", True):
            log.warning("Redis will forget jobs when it restarts. Set `appendonly yes`.")
        if info.get("maxmemory_policy", "noeviction") != "noeviction":
            log.warning("Redis may evict jobs. Set `maxmemory-policy noeviction`.")
        if not info.get("maxmemory", True):
            log.warning("Redis may grow until it is killed. Set `maxmemory`.")
