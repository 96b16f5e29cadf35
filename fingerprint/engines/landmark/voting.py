"""Looks a query's landmarks up, and finds the time offsets that many of them agree on."""

import numpy as np
from numpy.typing import NDArray

from fingerprint import counters
from fingerprint.engines.bisection import first_at_least
from fingerprint.engines.landmark.peaks import Integers
from fingerprint.engines.landmark.probes import SLACK_FRAMES, Probes
from fingerprint.engines.table import Table
from fingerprint.signal.kernels import kernel
from fingerprint.signal.numba_compat import prefetch

Words = NDArray[np.uint32]

# Keeps offsets positive where the query begins before the table does.
_BIAS_FRAMES = 1 << 16
# Votes whose offsets are this close support each other.
_SPREAD_FRAMES = 3
# A probe's price is its postings times its doubt. A vote's weight is the logarithm of this share
# of the table over that price.
_WORTHLESS_SHARE = 2e-3
_LEAST_POSTINGS = 1 << 20
_PRICE_STEPS, _STEPS_PER_LOG = 160, 4
# Among this many votes for each offset that is wanted, only those in company are worth sorting.
_VOTES_PER_OFFSET, _COMPANY, _CELLS_PER_VOTE = 100, 3, 10
_PROBES_AHEAD, _VOTES_AHEAD = 6, 24


def likely_offsets(probes: Probes, table: Table, wanted: int, most_votes: int) -> Integers:
    """Up to `wanted` modal offsets: the frame of the table at which the query would begin.

    Common landmarks cost most and say least, so the rarest vote first, up to `most_votes` votes.
    """
    places, prices = np.empty_like(probes.bounds), np.empty_like(probes.frames)
    look_up(
        table.postings,
        table.ref_bits,
        table.directory,
        table.directory_shift,
        probes.bounds,
        places,
    )
    votes = np.empty(_ration(places, probes.doubts, most_votes, prices), np.int64)
    worthless = round(
        _STEPS_PER_LOG * np.log(_WORTHLESS_SHARE * max(len(table.postings), _LEAST_POSTINGS))
    )
    _cast(probes, places, worthless - prices, table.postings, table.ref_bits, votes)
    counters.count("probes", len(prices))
    counters.count("votes", len(votes))
    is_crowded = len(votes) > _VOTES_PER_OFFSET * wanted
    cells = np.zeros(is_crowded << (_CELLS_PER_VOTE * len(votes)).bit_length(), np.uint8)
    votes = votes[: _drop_lonely(votes, cells)]
    votes.sort()
    offsets, support = np.empty((2, len(votes) // 2), np.int64)
    found = _modes(votes, offsets, support)
    best = np.argpartition(support[:found], -wanted)[-wanted:] if found > wanted else slice(found)
    return offsets[best]


@kernel
def look_up(
    postings: Words, ref_bits: int, directory: Words, shift: int, bounds: Integers, places: Integers
) -> None:
    """For each bound, the first place that holds it or a larger key."""
    for at in range(len(bounds)):
        prefetch(directory, bounds[min(at + 4 * _PROBES_AHEAD, len(bounds) - 1)] >> shift)
        bucket, word = bounds[at] >> shift, bounds[at] << ref_bits & 0xFFFFFFFF
        first = np.int64(directory[bucket])
        end = np.int64(directory[bucket + 1]) if shift else first
        places[at] = first_at_least(postings, first, end, word)


@kernel
def _ration(places: Integers, doubts: NDArray[np.float64], most: int, prices: Integers) -> int:
    """Prices the probes, empties those that are too dear, and counts the votes of the others."""
    spent = np.zeros(_PRICE_STEPS, np.int64)
    for probe in range(len(prices)):
        size = places[2 * probe + 1] - places[2 * probe]
        prices[probe] = _STEPS_PER_LOG * np.log(np.float32(size * doubts[probe])) if size > 0 else 0
        spent[prices[probe]] += max(size, 0)
    dearest, left = 0, most
    while dearest < _PRICE_STEPS - 1 and spent[dearest] <= left:
        left -= spent[dearest]
        dearest += 1
    total = 0
    for probe in range(len(prices)):
        size = max(places[2 * probe + 1] - places[2 * probe], 0)
        # In a track that is one loop every landmark is equally common, and some must still vote.
        if prices[probe] == dearest and left > 0:
            left -= size
        elif prices[probe] >= dearest:
            size = 0
        places[2 * probe + 1] = places[2 * probe] + size
        total += size
    return total


@kernel
def _cast(
    probes: Probes,
    places: Integers,
    rarities: Integers,
    postings: Words,
    ref_bits: int,
    votes: Integers,
) -> None:
    """Each vote is its offset, then its weight in 8 bits."""
    count = 0
    for probe in range(len(rarities)):
        coming = places[2 * min(probe + _PROBES_AHEAD, len(rarities) - 1)]
        prefetch(postings, coming)
        rarity = min(max(rarities[probe], 1), 40)
        origin, gap = _BIAS_FRAMES - probes.frames[probe], probes.gaps[probe]
        for at in range(np.uint64(places[2 * probe]), np.uint64(places[2 * probe + 1])):
            posting = np.int64(postings[at])
            offset = (posting & (1 << ref_bits) - 1) + origin
            # The gap is within two frames of the probe's, so its low two bits say how far.
            closeness = SLACK_FRAMES + 2 - abs(((posting >> ref_bits) - gap + 2 & 3) - 2)
            votes[np.uint64(count)] = offset << 8 | rarity * closeness
            count += 1


@kernel
def _drop_lonely(votes: Integers, cells: NDArray[np.uint8]) -> int:
    """Counts the votes in cells of four frames, which distant offsets share.

    Gives the number that it has kept, which without cells is all.
    """
    if not len(cells):
        return len(votes)
    mask, one = np.uint64(len(cells) - 1), np.uint64(1)
    last = len(votes) - 1
    for at in range(len(votes)):
        prefetch(cells, votes[min(at + _VOTES_AHEAD, last)] >> 10 & len(cells) - 1)
        cell = np.uint64(votes[at] >> 10) & mask
        cells[cell] = min(cells[cell] + 1, 127)
    kept = 0
    for at in range(len(votes)):
        prefetch(cells, votes[min(at + _VOTES_AHEAD, last)] >> 10 & len(cells) - 1)
        cell = np.uint64(votes[at] >> 10) & mask
        beside = max(cells[(cell - one) & mask], cells[(cell + one) & mask])
        votes[np.uint64(kept)] = votes[at]
        kept += cells[cell] + beside >= _COMPANY
    return kept


@kernel
def _modes(votes: Integers, offsets: Integers, support: Integers) -> int:
    """Lists the offsets with several votes and more support than their neighbours."""
    count = 0
    for at in range(1, len(votes)):
        offset, before = votes[at] >> 8, votes[at - 1] >> 8
        if offset - before >= _SPREAD_FRAMES or (
            at + 1 < len(votes) and votes[at + 1] >> 8 == offset
        ):
            continue
        earliest = at
        while earliest and offset - (votes[earliest - 1] >> 8) <= _SPREAD_FRAMES:
            earliest -= 1
        total = moment = 0
        for other in range(earliest, len(votes)):
            distance = (votes[other] >> 8) - offset
            if distance > _SPREAD_FRAMES:
                break
            weight = (votes[other] & 255) * (_SPREAD_FRAMES + 2 - abs(distance))
            total, moment = total + weight, moment + weight * distance
        offset += round(moment / total) - _BIAS_FRAMES
        if count and offset - offsets[count - 1] <= _SPREAD_FRAMES:
            if total <= support[count - 1]:
                continue
            count -= 1
        if count < len(offsets):
            offsets[count], support[count] = offset, total
            count += 1
    return count
