"""Looks a query's landmarks up, and finds the time offsets that many of them agree on."""

import numpy as np
from numpy.typing import NDArray

from fingerprint.engines.bisection import first_at_least
from fingerprint.engines.landmark.pairs import Probes
from fingerprint.engines.landmark.peaks import Integers
from fingerprint.engines.table import Table
from fingerprint.signal.kernels import kernel

# Keeps offsets positive where the query begins before the table does.
_BIAS_FRAMES = 1 << 16
# Votes whose offsets are this close support each other.
_SPREAD_FRAMES = 2
# A vote's weight is the logarithm of this over the share of the table that its landmark hit.
_WORTHLESS_SHARE = 1e-3
_LEAST_POSTINGS = 1 << 20


def likely_offsets(probes: Probes, table: Table, count: int, most_votes: int) -> Integers:
    """Up to `count` modal offsets: the frame of the table at which the query would begin.

    Common landmarks cost most and say least, so the rarest vote first, up to `most_votes` votes.
    """
    firsts, sizes = np.empty((2, len(probes.lows)), np.int64)
    _look_up(probes, table.keys, table.directory, table.directory_shift, firsts, sizes)
    if sizes.sum() > most_votes:
        spent = np.cumsum(np.bincount(sizes, weights=sizes))
        largest = np.searchsorted(spent, most_votes, "right")
        # In a track that is one loop every landmark is equally common, and some must still vote.
        tied = np.flatnonzero(sizes == largest)
        sizes[tied[int(most_votes - spent[largest - 1]) // largest + 1 :]] = 0
        sizes[sizes > largest] = 0
    votes = np.empty(sizes.sum(), np.int64)
    _cast(probes, firsts, sizes, table.keys, table.refs, votes)
    votes.sort()
    offsets, support = np.empty((2, len(votes)), np.int64)
    found = _modes(votes, offsets, support)
    best = np.argpartition(support[:found], -count)[-count:] if found > count else slice(found)
    return np.sort(offsets[best])


@kernel
def _first_from(keys: NDArray[np.uint32], low: int, end: int, key: int) -> int:
    """The first place from `low` on whose key is at least `key`. It is usually near."""
    high, stride = low, 1
    while high < end and keys[high] < key:
        low, high, stride = high + 1, min(high + stride, end), 2 * stride
    return first_at_least(keys, low, high, key)


@kernel
def _look_up(
    probes: Probes,
    keys: NDArray[np.uint32],
    directory: NDArray[np.uint32],
    shift: int,
    firsts: Integers,
    sizes: Integers,
) -> None:
    first = 0
    for probe in range(len(firsts)):
        low = probes.lows[probe]
        bucket = int(np.int64(directory[low >> shift]))
        first = _first_from(keys, max(first, bucket), len(keys), low)
        firsts[probe] = first
        sizes[probe] = _first_from(keys, first, len(keys), probes.highs[probe]) - first


@kernel
def _cast(
    probes: Probes,
    firsts: Integers,
    sizes: Integers,
    keys: NDArray[np.uint32],
    refs: NDArray[np.uint32],
    votes: Integers,
) -> None:
    """Each vote is its offset, then its weight in 8 bits."""
    worthless = _WORTHLESS_SHARE * max(len(keys), _LEAST_POSTINGS)
    count = 0
    for probe in range(len(firsts)):
        if not sizes[probe]:
            continue
        rarity = min(max(round(4 * np.log(worthless / sizes[probe])), 1), 31)
        origin, gap = _BIAS_FRAMES - probes.frames[probe], probes.gaps[probe]
        for at in range(firsts[probe], firsts[probe] + sizes[probe]):
            key = np.int64(keys[at])
            offset = (np.int64(refs[at]) << 4 | key & 15) + origin
            votes[count] = offset << 8 | rarity * max(4 - abs((key >> 4 & 1023) - gap), 0)
            count += 1


@kernel
def _modes(votes: Integers, offsets: Integers, support: Integers) -> int:
    """Lists the offsets with several votes and more support than their neighbours."""
    count = 0
    for at in range(1, len(votes)):
        offset, before = votes[at] >> 8, votes[at - 1] >> 8
        if offset - before > 1 or (at + 1 < len(votes) and votes[at + 1] >> 8 == offset):
            continue
        earliest = at
        while earliest and offset - (votes[earliest - 1] >> 8) <= _SPREAD_FRAMES:
            earliest -= 1
        total = 0
        for other in range(earliest, len(votes)):
            distance = (votes[other] >> 8) - offset
            if distance > _SPREAD_FRAMES:
                break
            total += (votes[other] & 255) * (_SPREAD_FRAMES + 2 - abs(distance))
        offset -= _BIAS_FRAMES
        if count and offset - offsets[count - 1] <= _SPREAD_FRAMES:
            if total <= support[count - 1]:
                continue
            count -= 1
        offsets[count], support[count] = offset, total
        count += 1
    return count
