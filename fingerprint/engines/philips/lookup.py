"""Probes the lookup table with each sub-fingerprint, and with flips of its least reliable bits."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fingerprint.engines.philips.keys import HASH_MULTIPLIER, HASHED_BITS, Keys, with_sequels
from fingerprint.engines.philips.query import Description
from fingerprint.engines.table import Table
from fingerprint.signal.kernels import kernel
from fingerprint.signal.numba_compat import count_ones, prefetch

_FLIPPABLE_BITS = 14
# A posting is a hit when the rest of its key agrees this many deviations better than chance.
_HIT_DEVIATIONS = 2.5
# Of a fuller bucket each frame reads an even sample, and a different one from its neighbours.
_MOST_READ = 1024
_MOST_HITS_PER_FRAME = 512
_PROBES_AHEAD = 8


class Hits(NamedTuple):
    """Frame `frames[i]` of the query resembles row `refs[i]` of the table."""

    frames: NDArray[np.int32]
    refs: NDArray[np.uint32]


@cache
def flip_order() -> NDArray[np.int64]:
    """Sets of bits to flip, the likeliest first. Bit `r` stands for the bit of rank `r`."""
    sets = np.arange(1 << _FLIPPABLE_BITS)
    # The log odds against an error grow about linearly with a bit's rank.
    costs = sum((sets >> rank & 1) * (rank + 2) for rank in range(_FLIPPABLE_BITS))
    return sets[np.argsort(costs, kind="stable")]


def exact_bits(table: Table) -> int:
    """How many leading bits of a sub-fingerprint a probe must get right: L, or the hashed ones."""
    return max(table.directory_bits, HASHED_BITS)


def look_up(query: Description, sequel_frames: int, table: Table, probes: range) -> Hits:
    """Tries, for each frame, the entries `probes` of `flip_order`."""
    pairs, ones, twos = (with_sequels(words, sequel_frames) for words in query.bits[:3])
    exact = exact_bits(table)
    flips = flip_order()[probes.start : probes.stop]
    frames, keys = _probes(pairs, ones | twos, query.ranks, flips, exact, HASH_MULTIPLIER)
    # The weights move to where a posting has the bits of its key that need not be exact.
    dropped, ref_bits = np.uint64(64 - table.layout.key_bits), np.uint64(table.ref_bits)
    rest = np.uint64((1 << 64 - exact) - 1)
    hit_frames, postings = _scan(
        frames,
        keys >> dropped,
        (ones & rest) >> dropped << ref_bits,
        (twos & rest) >> dropped << ref_bits,
        np.uint64((1 << table.layout.key_bits - exact + table.ref_bits) - 1),
        table.directory,
        table.directory_shift,
        table.postings,
        ref_bits,
    )
    refs = table.refs_at(postings)
    # A damaged file must not send a kernel outside the table.
    sound = refs < len(table.rows)
    return Hits(hit_frames[sound], refs[sound])


@kernel
def _probes(
    pairs: Keys,
    weighed: Keys,
    ranks: NDArray[np.uint8],
    flips: NDArray[np.int64],
    exact: int,
    multiplier: int,
) -> tuple[NDArray[np.int32], Keys]:
    frames = np.empty(len(pairs) * len(flips), np.int32)
    keys = np.empty(len(frames), np.uint64)
    by_rank = np.empty(ranks.shape[1], np.int64)
    weakest = np.empty(ranks.shape[1] + 1, np.uint64)
    count = 0
    for frame in range(len(pairs)):
        if count_ones(weighed[frame] >> np.uint64(32)) < 8:
            continue
        for band in range(ranks.shape[1]):
            by_rank[ranks[frame, band]] = band
        found = 0
        for rank in range(len(by_rank)):
            band = by_rank[rank]
            weakest[found] = np.uint64(1) << np.uint64(63 - band)
            found += band < exact
        for chosen in flips:
            pair = pairs[frame]
            while chosen:
                pair ^= weakest[count_ones(np.uint64((chosen & -chosen) - 1))]
                chosen &= chosen - 1
            head = pair >> np.uint64(48)
            frames[count] = frame
            keys[count] = pair ^ ((head ^ (head * np.uint64(multiplier))) << np.uint64(48))
            count += 1
    return frames[:count], keys[:count]


@kernel
def _scan(
    frames: NDArray[np.int32],
    probes: Keys,
    ones: Keys,
    twos: Keys,
    rest: np.uint64,
    directory: NDArray[np.uint32],
    shift: int,
    words: Keys,
    ref_bits: np.uint64,
) -> tuple[NDArray[np.int32], NDArray[np.uint32]]:
    hit_frames = np.empty(len(ones) * _MOST_HITS_PER_FRAME, np.int32)
    postings = np.empty(len(hit_frames), np.uint32)
    drop = np.uint64(shift)
    count = room = allowed = 0
    current = -1
    for index in range(len(probes)):
        # In a large table each probe would otherwise wait for memory twice.
        if index + 2 * _PROBES_AHEAD < len(probes):
            prefetch(directory, probes[index + 2 * _PROBES_AHEAD] >> drop)
            coming = directory[probes[index + _PROBES_AHEAD] >> drop]
            for line in range(4):
                prefetch(words, coming + 8 * line)
        frame, probe = frames[index], probes[index]
        one, two = ones[frame], twos[frame]
        if frame != current:
            current, room = frame, count + _MOST_HITS_PER_FRAME
            total = count_ones(one) + 2 * count_ones(two)
            variance = count_ones(one) + 4 * count_ones(two) + 4 * count_ones(one & two)
            allowed = int((total - _HIT_DEVIATIONS * np.sqrt(variance)) / 2)
        bucket = np.int64(probe >> drop)
        first, last = int(np.int64(directory[bucket])), int(np.int64(directory[bucket + 1]))
        step, packed = 1, probe << ref_bits
        if last - first > _MOST_READ:
            step = (last - first) // _MOST_READ + 1
            first += frame % step
        while first < last:
            wrong = words[np.uint64(first)] ^ packed
            errors = count_ones(wrong & one) + 2 * count_ones(wrong & two)
            if errors <= allowed and wrong <= rest and count < room:
                hit_frames[count], postings[count] = frame, first
                count += 1
            first += step
    return hit_frames[:count], postings[:count]
