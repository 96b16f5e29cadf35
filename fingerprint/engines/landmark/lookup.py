"""Finds each probe's postings, and decides which probes are worth their votes."""

from collections.abc import Sequence
from math import log

import numpy as np
from numpy.typing import NDArray

from fingerprint.engines.landmark.peaks import Integers
from fingerprint.engines.landmark.probes import Probes
from fingerprint.engines.table import Table
from fingerprint.signal.kernels import kernel
from fingerprint.signal.numba_compat import prefetch

Words = NDArray[np.uint32]

# A probe's price is its doubt plus this share of the logarithm of its postings. The share is small
# because a key that is common in the catalog is also more likely to be the track's own.
_COMMONNESS_SHARE, _PRICES, _STEPS_PER_NAT = 0.3, 320, 8
# A vote weighs this much if its probe has no doubt and holds this share of all postings. It loses
# the probe's price. Weights are counted in quarters, up to a limit.
_USUAL_WEIGHT, _USUAL_SHARE, _LEAST_POSTINGS, _MOST_WEIGHT = 6.5, 2e-3, 1 << 20, 40
_PROBES_AHEAD, _SIDE_BY_SIDE = 16, 256


def look_up(probes: Probes, table: Table) -> Integers:
    """The postings of probe `i` are those from `places[2 * i]` to before `places[2 * i + 1]`."""
    places = np.empty(len(probes.bounds), np.int64)
    _look_up(
        table.postings,
        table.directory,
        table.directory_shift,
        table.ref_bits,
        probes.bounds,
        places,
    )
    return places


def ration(probes: Probes, found: Sequence[Integers], postings: int, most_votes: int) -> Integers:
    """The weight of each probe's votes, which is 0 for those that the budget leaves out.

    The likeliest and rarest landmarks vote first. `found` has the places in
    every table, and they hold so many `postings` in all, so that rarity is that in the whole index.
    """
    sizes = np.sum([places[1::2] - places[::2] for places in found], axis=0)
    prices = _COMMONNESS_SHARE * np.log(np.maximum(sizes, 1, dtype=np.float32)) + probes.doubts
    usual_price = _COMMONNESS_SHARE * log(_USUAL_SHARE * max(postings, _LEAST_POSTINGS))
    weights = (4 * (_USUAL_WEIGHT + usual_price - prices)).clip(1, _MOST_WEIGHT).astype(np.int64)
    prices = (_STEPS_PER_NAT * prices).astype(np.int64)
    _spend(sizes, prices, most_votes, np.zeros(_PRICES, np.int64), weights)
    return weights


@kernel
def _look_up(
    words: Words, directory: Words, shift: int, ref_bits: int, bounds: Integers, places: Integers
) -> None:
    """In a large table the directory resolves whole keys, and no posting is read."""
    for at in range(len(bounds)):
        prefetch(directory, bounds[min(at + 2 * _PROBES_AHEAD, len(bounds) - 1)] >> shift)
        places[at] = min(int(np.int64(directory[np.uint64(bounds[at] >> shift)])), len(words))
    if not shift:
        return
    # Many binary searches take their steps in turn, so that their waits for memory overlap.
    sizes, searching = np.empty(_SIDE_BY_SIDE, np.int64), np.empty(_SIDE_BY_SIDE, np.uint64)
    for start in range(0, len(bounds), _SIDE_BY_SIDE):
        sought, found = bounds[start : start + _SIDE_BY_SIDE], places[start : start + _SIDE_BY_SIDE]
        left = 0
        for at in range(len(sought)):
            end = min(np.int64(directory[np.uint64((sought[at] >> shift) + 1)]), len(words))
            sizes[at], searching[np.uint64(left)] = end - found[at] + 1, at
            left += sizes[at] > 1
        while left:
            count, left = left, 0
            for number in range(count):
                one = searching[number]
                half = sizes[one] >> 1
                is_after = words[np.uint64(found[one] + half - 1)] < np.uint32(
                    sought[one] << ref_bits
                )
                found[one] += half * is_after
                sizes[one] -= half
                searching[np.uint64(left)] = one
                left += sizes[one] > 1


@kernel
def _spend(
    sizes: Integers, prices: Integers, most: int, spent: Integers, weights: Integers
) -> None:
    """Clears the weights of the dearest probes, until the others have about `most` votes."""
    for probe in range(len(sizes)):
        spent[np.uint64(prices[probe])] += max(sizes[probe], 0)
    dearest, left = 0, most
    while dearest < _PRICES - 1 and spent[dearest] <= left:
        left -= spent[dearest]
        dearest += 1
    for probe in range(len(sizes)):
        # In a track that is one loop every landmark is equally common, and some must still vote.
        is_last = (prices[probe] == dearest) & (left > 0)
        left -= sizes[probe] * is_last
        weights[probe] *= is_last | (prices[probe] < dearest)
