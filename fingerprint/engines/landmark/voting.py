"""Looks a query's landmarks up, and finds the time offsets that many of them agree on."""

import numpy as np
from numpy.typing import NDArray

from fingerprint.engines.landmark.pairs import Probes
from fingerprint.engines.table import Table
from fingerprint.kernels import kernel

# Keeps offsets positive where the query begins before the table does.
_BIAS_FRAMES = 1 << 16
# Votes whose offsets are this close support each other.
_SPREAD_FRAMES = 2
# A vote's weight is the logarithm of this over the share of the table that its landmark hit.
_WORTHLESS_SHARE = 1e-3
_LEAST_POSTINGS = 1 << 20


def likely_offsets(probes: Probes, table: Table, count: int, most_hits: int) -> NDArray[np.int64]:
    """Up to `count` modal offsets: the frame of the table at which the query would begin.

    Common landmarks cost most and say least, so the rarest vote first, up to `most_hits` votes.
    """
    firsts, sizes = _look_up(probes, table.keys, table.directory, table.directory_shift)
    if sizes.sum() > most_hits:
        order = np.argsort(sizes, kind="stable")
        sizes[order[np.cumsum(sizes[order]) > most_hits]] = 0
    votes = _cast(probes, firsts, sizes, table.keys, table.refs)
    votes.sort()
    offsets, support = _modes(votes)
    if len(offsets) > count:
        offsets = offsets[np.argpartition(support, -count)[-count:]]
    return np.sort(offsets)


@kernel
def _first_from(keys: NDArray[np.uint32], low: int, high: int, key: int) -> int:
    while low < high:
        middle = (low + high) >> 1
        if keys[middle] < key:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _look_up(
    probes: Probes, keys: NDArray[np.uint32], directory: NDArray[np.uint32], shift: int
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    firsts, sizes = np.empty((2, len(probes.lows)), np.int64)
    for probe in range(len(firsts)):
        low, high = np.int64(probes.lows[probe]), np.int64(probes.highs[probe])
        end = np.int64(directory[(high >> shift) + 1])
        firsts[probe] = _first_from(keys, np.int64(directory[low >> shift]), end, low)
        sizes[probe] = _first_from(keys, firsts[probe], end, high) - firsts[probe]
    return firsts, sizes


@kernel
def _cast(
    probes: Probes,
    firsts: NDArray[np.int64],
    sizes: NDArray[np.int64],
    keys: NDArray[np.uint32],
    refs: NDArray[np.uint32],
) -> NDArray[np.int64]:
    """Each vote is its offset, then its weight in 8 bits."""
    votes = np.empty(sizes.sum(), np.int64)
    worthless = _WORTHLESS_SHARE * max(len(keys), _LEAST_POSTINGS)
    count = 0
    for probe in range(len(firsts)):
        if not sizes[probe]:
            continue
        rarity = min(max(round(4 * np.log(worthless / sizes[probe])), 1), 31)
        origin, gap = _BIAS_FRAMES - np.int64(probes.frames[probe]), probes.gaps[probe]
        for at in range(firsts[probe], firsts[probe] + sizes[probe]):
            key = np.int64(keys[at])
            offset = (np.int64(refs[at]) << 4 | key & 15) + origin
            votes[count] = offset << 8 | rarity * max(4 - abs((key >> 4 & 1023) - gap), 0)
            count += 1
    return votes


@kernel
def _modes(votes: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The offsets with several votes and more support than their neighbours, and that support."""
    offsets, support = np.empty((2, len(votes) // 2 + 1), np.int64)
    count = earliest = 0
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
    return offsets[:count], support[:count]
