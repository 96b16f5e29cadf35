"""Which cores a node's workers run on, and how the nodes of one host keep out of each other's way.

Containers share no files and may all be allowed the same cores, but they share the kernel's
boot id and a Redis. Each node says there which cores it uses, and moves if others are emptier.
"""

import json
import os
import random
import socket
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from redis import Redis
from redis.client import Pipeline

from tasks.broker.client import PREFIX
from tasks.celery_compat.host import cpu_budget
from tasks.problems import ServiceError
from tasks.processes import CAN_PIN
from tasks.settings import Settings


def usable_cores(settings: Settings) -> list[int]:
    allowed = sorted(os.sched_getaffinity(0)) if CAN_PIN else list(range(os.cpu_count() or 1))
    if foreign := set(settings.cores or ()) - set(allowed):
        raise ServiceError(
            f"This process may not run on core {min(foreign)}. "
            f"Its cores are {','.join(map(str, allowed))}."
        )
    return list(settings.cores or allowed)


def worker_count(settings: Settings) -> int:
    """By default one worker a core, but no more than a container's CPU quota pays for."""
    return settings.workers or len(settings.cores or ()) or cpu_budget().count


def choose_cores(usable: Sequence[int], current: Sequence[int], taken: Counter[int]) -> list[int]:
    """A core for each worker, so that the host's load is even. Workers stay put where they can."""
    load = taken + Counter(current)
    chosen = []
    for core in current:
        load[core] -= 1
        # Ties are broken at random, which spreads services that do not share a Redis.
        best = min(usable, key=lambda other: (load[other], other != core, random.random()))
        load[best] += 1
        chosen.append(best)
    return chosen


class CoreClaim:
    def __init__(self, redis: Redis, settings: Settings, node_id: str) -> None:
        self._redis = redis
        self._node_id = node_id
        self._lease_s = settings.lease_s
        self._key = f"{PREFIX}cores:{_host_id()}"
        self._usable = usable_cores(settings)
        self.cores = sorted(choose_cores(self._usable, [-1] * worker_count(settings), Counter()))

    def renew(self) -> None:
        """Updates `cores`. Nodes take turns, so two never move to the same free core."""
        self._redis.transaction(self._renew, self._key)

    def withdraw(self) -> None:
        self._redis.hdel(self._key, self._node_id)

    def _renew(self, turn: Pipeline) -> None:
        claims = {node: json.loads(claim) for node, claim in turn.hgetall(self._key).items()}
        claims.pop(self._node_id, None)
        turn.multi()
        taken: Counter[int] = Counter()
        for node, claim in claims.items():
            if claim["until"] > time.time():
                taken.update(claim["cores"])
            else:
                turn.hdel(self._key, node)
        self.cores = choose_cores(self._usable, self.cores, taken)
        claim = {"cores": self.cores, "until": time.time() + self._lease_s}
        turn.hset(self._key, self._node_id, json.dumps(claim))
        turn.pexpire(self._key, round(1000 * self._lease_s))


def _host_id() -> str:
    with suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return socket.gethostname()
