"""What has become of each part of one search, kept in Redis."""

import json
from collections.abc import Sequence
from typing import Any

from redis import Redis

from tasks.broker.client import EVEN_IF_FULL, PREFIX
from tasks.jobs.store import METRICS_KEY

SENT = "sent"

# Long enough for a job that has lost its node to find its finished pieces again.
_KEPT_MS = 3_600_000
_OFFER = f"""{EVEN_IF_FULL}
for _, part in ipairs(ARGV) do redis.call('HSET', KEYS[1], part, '{SENT}') end
redis.call('PEXPIRE', KEYS[1], {_KEPT_MS})"""
_CLAIM = f"""{EVEN_IF_FULL}
local state = redis.call('HGET', KEYS[1], ARGV[1])
if state ~= '{SENT}' then return state == ARGV[2] end
redis.call('HSET', KEYS[1], ARGV[1], ARGV[2])
return redis.call('HINCRBY', '{METRICS_KEY}', 'parts:' .. ARGV[3], 1)"""
_ANSWER = f"""{EVEN_IF_FULL}
if redis.call('EXISTS', KEYS[1]) == 0 then return end
redis.call('HSET', KEYS[1], ARGV[1], ARGV[2])
redis.call('LPUSH', KEYS[2], '')
redis.call('PEXPIRE', KEYS[2], {_KEPT_MS})"""


class TaskStates:
    """A part's state is None, `SENT`, the holder that has claimed it, or its answer."""

    def __init__(self, redis: Redis, name: str) -> None:
        self.name = name
        self._redis = redis
        self._keys = f"{PREFIX}board:{name}", f"{PREFIX}bell:{name}"

    def offer(self, parts: Sequence[str]) -> None:
        self._redis.eval(_OFFER, 2, *self._keys, *parts)

    def claim(self, part: str, holder: str, work: str) -> bool:
        """Only a part on offer can be claimed, so a second or late message is harmless."""
        return bool(self._redis.eval(_CLAIM, 2, *self._keys, part, holder, work))

    def answer(self, part: str, answer: dict[str, Any]) -> None:
        self._redis.eval(_ANSWER, 2, *self._keys, part, json.dumps(answer))

    def read(self, parts: Sequence[str]) -> dict[str, Any]:
        found: list[Any] = self._redis.hmget(self._keys[0], parts) if parts else []
        return {
            part: json.loads(state) if state and state.startswith("{") else state
            for part, state in zip(parts, found, strict=True)
        }

    def wait(self, seconds: float) -> None:
        """Returns early if an answer has come since the last call."""
        self._redis.brpop([self._keys[1]], seconds)

    def keep(self) -> None:
        self._redis.pexpire(self._keys[0], _KEPT_MS)

    def forget(self, part: str) -> None:
        self._redis.hdel(self._keys[0], part)

    def clear(self) -> None:
        self._redis.delete(*self._keys)
