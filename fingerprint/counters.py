"""What searches cost: their probes, votes and candidates, and their CPU time by stage."""

import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Literal

Stage = Literal["analyse", "retrieve", "verify", "track", "rank"]
Work = Literal["probes", "votes", "candidates"]


@dataclass
class Counters:
    """`work` counts keys looked up, postings that voted, and candidates that were verified."""

    work: Counter[Work] = field(default_factory=Counter)
    seconds: defaultdict[Stage, float] = field(default_factory=lambda: defaultdict(float))


_current: ContextVar[Counters | None] = ContextVar("counters", default=None)


@contextmanager
def counting() -> Iterator[Counters]:
    """Adds up the cost of every search that this thread makes within the block."""
    token = _current.set(counters := Counters())
    try:
        yield counters
    finally:
        _current.reset(token)


def count(work: Work, amount: int = 1) -> None:
    if counters := _current.get():
        counters.work[work] += int(amount)


@contextmanager
def timed(stage: Stage) -> Iterator[None]:
    """Works as a decorator too. Stages must not be nested."""
    if counters := _current.get():
        counters.seconds[stage] -= time.thread_time()
    try:
        yield
    finally:
        if counters:
            counters.seconds[stage] += time.thread_time()
