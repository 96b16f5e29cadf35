"""Counters that all API processes add up in Redis, without a round trip for each count."""

import threading
from collections import Counter

from redis import Redis

from tasks.broker.client import PREFIX, write_even_if_full


class SharedCounters:
    def __init__(self, redis: Redis, name: str) -> None:
        self._redis = redis
        self._key = PREFIX + name
        self._lock = threading.Lock()
        self._unsent: Counter[str] = Counter()

    def count(self, what: str) -> None:
        with self._lock:
            self._unsent[what] += 1

    def flush(self) -> None:
        with self._lock:
            counts, self._unsent = self._unsent, Counter()
        writes = (("HINCRBY", self._key, what, count) for what, count in counts.items())
        try:
            write_even_if_full(self._redis, *writes)
        except Exception:
            with self._lock:
                self._unsent.update(counts)
            raise

    def totals(self) -> dict[str, int]:
        self.flush()
        return {str(what): int(count) for what, count in self._redis.hgetall(self._key).items()}
