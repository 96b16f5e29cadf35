"""Looks a query's landmarks up, and finds the time offsets that many of them agree on."""

import numpy as np
from numpy.typing import NDArray

from fingerprint import counters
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
# So many binary searches run side by side, so that their waits for memory overlap.
_SIDE_BY_SIDE, _PROBES_AHEAD, _VOTES_AHEAD = 64, 6, 24
_FIRST_LEAP = 8


def likely_offsets(probes: Probes, table: Table, wanted: int, most_votes: int) -> Integers:
    """Up to `wanted` modal offsets: the frame of the table at which the query would begin.

    Common landmarks cost most and say least, so the rarest vote first, up to `most_votes` votes.
    """
    places, prices = np.empty_like(probes.bounds), np.empty_like(probes.frames)
    look_up(table.keys, table.directory, table.directory_shift, probes.bounds, places)
    votes = np.empty(_ration(places, probes.doubts, most_votes, prices), np.int64)
    worthless = round(
        _STEPS_PER_LOG * np.log(_WORTHLESS_SHARE * max(len(table.keys), _LEAST_POSTINGS))
    )
    _cast(probes, places, worthless - prices, table.keys, table.refs, votes)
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
def look_up(keys: Words, directory: Words, shift: int, bounds: Integers, places: Integers) -> None:
    """For each bound, the first place that holds it or a larger key. They come as low and high."""
    sizes, pending = np.empty(2 * _SIDE_BY_SIDE, np.int64), np.empty(_SIDE_BY_SIDE, np.uint64)
    for start in range(0, len(bounds), 2 * _SIDE_BY_SIDE):
        sought, found = (
            bounds[start : start + 2 * _SIDE_BY_SIDE],
            places[start : start + 2 * _SIDE_BY_SIDE],
        )
        searching = 0
        for low in range(0, len(sought), 2):
            bucket = sought[low] >> shift
            found[low] = min(int(np.int64(directory[bucket])), len(keys))
            end = min(int(np.int64(directory[bucket + 1])), len(keys))
            sizes[low], pending[searching] = max(end - found[low], 0) + 1, low
            prefetch(keys, found[low] + (sizes[low] >> 1) - 1)
            searching += sizes[low] > 1
        while searching:
            count, searching = searching, 0
            for number in range(count):
                low = pending[np.uint64(number)]
                half = sizes[low] >> 1
                size, place = sizes[low] - half, found[low]
                place += half * (np.int64(keys[np.uint64(place + half - 1)]) < sought[low])
                prefetch(keys, place + (size >> 1) - 1)
                sizes[low], found[low], pending[np.uint64(searching)] = size, place, low
                searching += size > 1
        for low in range(0, len(sought), 2):
            found[low + 1] = _gallop(keys, found[low], sought[low + 1])


@kernel
def _gallop(keys: Words, place: int, bound: int) -> int:
    """The first place from this one on that holds `bound` or a larger key. It is mostly near."""
    step = _FIRST_LEAP
    while place + step <= len(keys) and keys[np.uint64(place + step - 1)] < bound:
        place, step = place + step, 2 * step
    while step > 1:
        step >>= 1
        key = np.int64(keys[np.uint64(min(place + step, len(keys)) - 1)])
        place += step * int((place + step <= len(keys)) & (key < bound))
    return place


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
    probes: Probes, places: Integers, rarities: Integers, keys: Words, refs: Words, votes: Integers
) -> None:
    """Each vote is its offset, then its weight in 8 bits."""
    count = 0
    for probe in range(len(rarities)):
        coming = places[2 * min(probe + _PROBES_AHEAD, len(rarities) - 1)]
        prefetch(keys, coming)
        prefetch(refs, coming)
        rarity = min(max(rarities[probe], 1), 40)
        origin, gap = _BIAS_FRAMES - probes.frames[probe], probes.gaps[probe]
        for at in range(np.uint64(places[2 * probe]), np.uint64(places[2 * probe + 1])):
            key = np.int64(keys[at])
            offset = (np.int64(refs[at]) << 4 | key & 15) + origin
            closeness = max(SLACK_FRAMES + 2 - abs((key >> 4 & 1023) - gap), 1)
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
