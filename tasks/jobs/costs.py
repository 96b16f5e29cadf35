"""What searches have cost. Processes add it up in shared memory, and their node tells Redis."""

import ctypes
from collections.abc import Sequence
from itertools import product
from typing import get_args

from redis import Redis

from fingerprint.counters import Counters, Stage, Work
from tasks.broker.client import write_even_if_full
from tasks.jobs.record import STREAM_LABEL
from tasks.jobs.store import METRICS_KEY
from tasks.settings import KINDS

PURPOSES = (*KINDS, STREAM_LABEL)
SEARCH_WORK, SEARCH_STAGES = get_args(Work), get_args(Stage)


def cost_field(purpose: str, figure: str) -> str:
    """Where the metrics in Redis keep one kind of work, or the seconds of one stage."""
    return f"search:{purpose}:{figure}"


_FIELDS = [cost_field(*each) for each in product(PURPOSES, SEARCH_WORK + SEARCH_STAGES)]


class Costs(ctypes.Structure):
    """The totals of one slot. They have one writer and only grow, so they need no lock."""

    _fields_ = (("totals", ctypes.c_double * len(_FIELDS)),)

    def add(self, purpose: str, cost: Counters) -> None:
        for figure, amount in (*cost.work.items(), *cost.seconds.items()):
            self.totals[_FIELDS.index(cost_field(purpose, figure))] += amount


class CostReporter:
    def __init__(self, redis: Redis, slots: Sequence[Costs]) -> None:
        self._redis, self._slots = redis, slots
        self._reported = [0.0] * len(_FIELDS)

    def report(self) -> None:
        """Sends what has been added since the last call, in one step."""
        totals = [sum(each) for each in zip(*(slot.totals for slot in self._slots), strict=True)]
        writes = [
            ("HINCRBYFLOAT", METRICS_KEY, field, f"{total - reported:.9f}")
            for field, total, reported in zip(_FIELDS, totals, self._reported, strict=True)
            if total > reported
        ]
        if writes:
            write_even_if_full(self._redis, *writes)
        self._reported = totals
