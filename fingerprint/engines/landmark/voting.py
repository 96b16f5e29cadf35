"""Finds the time offsets that many of a query's landmarks agree on.

A large table has far more offsets than the processor's cache has room for counters. So votes are
first dealt into partitions, each of which holds stripes from all over the offsets. Each
partition is then counted by itself, in counters that fit the cache.
"""

import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fingerprint.counters import count
from fingerprint.engines.landmark.lookup import Words
from fingerprint.engines.landmark.peaks import Integers
from fingerprint.engines.landmark.probes import SLACK_FRAMES, Probes
from fingerprint.engines.table import Table
from fingerprint.signal.kernels import kernel
from fingerprint.signal.numba_compat import prefetch

Counters = NDArray[np.uint16]

# Keeps offsets positive where the query begins before the table does.
_BIAS_FRAMES = 1 << 13
# A counter covers two frames, a stripe 512 counters, and a partition about 2^18.
_STRIPE_BITS, _COUNTER_BITS, _MOST_PARTITION_BITS = 9, 18, 10
# A partition has room for this much more than its share of the votes, and drops the rest. Only a
# track that matches again and again can fill it, and that track has votes to spare.
_SPARE_SHARE, _SPARE_VOTES = 1.25, 4099
_PROBES_AHEAD, _SUPPORTS = 8, 1024


class _Partitions(NamedTuple):
    """Partition `i` holds `votes[i * room : ends[i]]`. A vote is a counter and a weight."""

    votes: Words
    ends: NDArray[np.uint64]
    room: int
    bits: int


class _Scratch(threading.local):
    """Fresh memory would cost more in page faults than the counting does. Counters rest at 0."""

    def __init__(self) -> None:
        self.votes = np.empty(0, np.uint32)
        self.counters = np.zeros((1 << 30 - _MOST_PARTITION_BITS) + 4, np.uint16)


_scratch = _Scratch()


def likely_offsets(
    probes: Probes, places: Integers, weights: Integers, table: Table, wanted: int
) -> Integers:
    """Up to `wanted` frames of the table at which the query may begin."""
    voting = np.flatnonzero((weights > 0) & (places[1::2] > places[::2]))
    total = int((places[1::2] - places[::2]).take(voting).sum())
    count("votes", total)
    bits = min(max(table.ref_bits - 1 - _COUNTER_BITS, 0), _MOST_PARTITION_BITS)
    room = int(_SPARE_SHARE * total) // (1 << bits) + _SPARE_VOTES
    if len(_scratch.votes) < room << bits:
        _scratch.votes = np.empty(room << bits, np.uint32)
    partitions = _Partitions(
        _scratch.votes, np.arange(1 << bits, dtype=np.uint64) * room, room, bits
    )
    _deal(probes, voting, places, weights, table.postings, table.ref_bits, partitions)
    offsets, supports = np.empty((2, 2 * wanted + 1), np.int64)
    pending, histogram = np.empty(room, np.uint32), np.zeros(_SUPPORTS, np.int64)
    found = _count(partitions, _scratch.counters, wanted, pending, histogram, offsets, supports)
    best = np.argpartition(supports[:found], -wanted)[-wanted:] if found > wanted else slice(found)
    return offsets[best]


@kernel
def _deal(
    probes: Probes,
    voting: Integers,
    places: Integers,
    weights: Integers,
    words: Words,
    ref_bits: int,
    partitions: _Partitions,
) -> None:
    votes, ends, room, bits = partitions
    ref_mask, partition_mask = np.uint32((1 << ref_bits) - 1), np.uint32((1 << bits) - 1)
    for number in range(len(voting)):
        coming = voting[min(number + _PROBES_AHEAD, len(voting) - 1)]
        for line in range(
            places[2 * coming], min(places[2 * coming + 1], places[2 * coming] + 96), 16
        ):
            prefetch(words, line)
        prefetch(words, places[2 * coming + 1] - 1)
        probe = voting[number]
        # A posting has the low two bits of its gap. These bytes weigh a vote by how near that is.
        by_gap = 0
        for error in range(SLACK_FRAMES, -2, -1):
            weight = max(weights[probe] - error * error, 1)
            by_gap |= weight << 8 * (probes.gaps[probe] + error & 3)
        origin = _BIAS_FRAMES - probes.frames[probe]
        for at in range(np.uint64(places[2 * probe]), np.uint64(places[2 * probe + 1])):
            word = words[at]
            cell = np.uint32((word & ref_mask) + origin) >> 1
            partition = np.uint64(cell >> _STRIPE_BITS & partition_mask)
            counter = cell >> _STRIPE_BITS >> bits << _STRIPE_BITS | cell & (1 << _STRIPE_BITS) - 1
            end = ends[partition]
            prefetch(votes, np.int64(end) + 24)
            votes[end] = counter << 8 | by_gap >> 8 * (word >> ref_bits & 3) & 255
            ends[partition] = end + np.uint64(
                end + np.uint64(1) < (partition + np.uint64(1)) * np.uint64(room)
            )


@kernel
def _count(
    partitions: _Partitions,
    counters: Counters,
    wanted: int,
    pending: Words,
    histogram: Integers,
    offsets: Integers,
    supports: Integers,
) -> int:
    """Lists the best supported offsets. `least` rises as soon as enough of them are better."""
    one, two = np.uint64(1), np.uint64(2)
    found, least, above = 0, 1, 0
    for partition in range(len(partitions.ends)):
        votes = partitions.votes[partition * partitions.room : np.int64(partitions.ends[partition])]
        waiting = 0
        for at in range(len(votes)):
            counter, weight = np.uint64(votes[at] >> 8) + two, np.int64(votes[at] & 255)
            near = np.int64(counters[counter - one]) + counters[counter] + counters[counter + one]
            counters[counter] += weight
            if (near + weight >= least) & (near > 0):
                pending[waiting] = counter
                waiting += 1
        for counter in pending[:waiting]:
            middle = np.int64(counter)
            middle += np.int64(counters[middle + 1] > counters[middle]) - np.int64(
                counters[middle - 1] > counters[middle]
            )
            before, after = np.int64(counters[middle - 1]), np.int64(counters[middle + 1])
            total = before + counters[middle] + after
            support = min(total, _SUPPORTS - 1)
            if support < least:
                continue
            counters[middle - 1] = counters[middle] = counters[middle + 1] = 0
            if found == len(offsets):
                found = _drop_weak(offsets, supports, least, wanted)
            cell = max(int(middle) - 2, 0)
            stripe = cell >> _STRIPE_BITS << partitions.bits | partition
            cell = stripe << _STRIPE_BITS | cell & (1 << _STRIPE_BITS) - 1
            offsets[found] = int(2 * cell + 1 + 2 * (after - before) / total) - _BIAS_FRAMES
            supports[found] = total
            found, above, histogram[support] = found + 1, above + 1, histogram[support] + 1
            while above >= wanted and least < _SUPPORTS - 1:
                above -= histogram[least]
                least += 1
        for at in range(len(votes)):
            counters[np.uint64(votes[at] >> 8) + two] = 0
    return found


@kernel
def _drop_weak(offsets: Integers, supports: Integers, least: int, wanted: int) -> int:
    """Makes room. Of the offsets that only just missed `least`, some are kept to fill the list."""
    kept = 0
    for at in range(len(offsets)):
        if supports[at] >= least - (kept < wanted) and kept < 2 * wanted:
            offsets[kept], supports[kept] = offsets[at], supports[at]
            kept += 1
    return kept
