"""Writes changes to the audit log from processes that may not be able to reach the history.

A change to the catalog does not depend on the history, and a worker has no connection to it. So an
entry can wait in Redis, and it leaves Redis only once the history has it.
"""

import json
import logging
from contextlib import suppress
from dataclasses import asdict

from redis import Redis, RedisError

from tasks.broker.client import PREFIX, write_even_if_full
from tasks.monitoring.errors import HistoryError
from tasks.monitoring.history.audit import Change, add_changes
from tasks.monitoring.history.database import Database

log = logging.getLogger(__name__)

_WAITING_KEY = PREFIX + "unaudited"
_AT_ONCE = 200
# After a failure, requests do not wait for the history again so soon.
_AWAY_S = 5


def record_change(history: Database, redis: Redis, change: Change) -> None:
    """Never raises, since the change is made. If both stores fail, it goes to the service's log."""
    if not history.has_failed_within(_AWAY_S):
        with suppress(HistoryError):
            # Earlier changes go first, so that the log is in order of time.
            with suppress(RedisError):
                store_waiting_changes(history, redis)
            return add_changes(history, [change])
    try:
        queue_change(redis, change)
    except RedisError:
        log.error("A change is missing from the audit log: %s", json.dumps(asdict(change)))


def queue_change(redis: Redis, change: Change) -> None:
    write_even_if_full(redis, ("ZADD", _WAITING_KEY, change.at_ms, json.dumps(asdict(change))))


def store_waiting_changes(history: Database, redis: Redis) -> None:
    """Any number of processes may do this at once."""
    while waiting := [str(each) for each in redis.zrange(_WAITING_KEY, 0, _AT_ONCE - 1)]:
        add_changes(history, [Change(**json.loads(each)) for each in waiting])
        redis.zrem(_WAITING_KEY, *waiting)
