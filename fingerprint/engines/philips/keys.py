"""The keys of the lookup table.

A key is 64 bits: a sub-fingerprint, then its sequel. The table's directory resolves the first L
of them, and L differs from segment to segment. So the hash mixes only the first 16, which nearly
every directory resolves, and leaves the rest in place to be compared by Hamming distance.
"""

import numpy as np
from numpy.typing import NDArray

from fingerprint.engines.philips.bits import Words

Keys = NDArray[np.uint64]

HASHED_BITS = 16
HASH_MULTIPLIER = 0x9E37


def with_sequels(words: Words, sequel_frames: int) -> Keys:
    """Each word, followed by the one `sequel_frames` later or by zeros."""
    pairs = words.astype(np.uint64) << np.uint64(32)
    pairs[:-sequel_frames] |= words[sequel_frames:]
    return pairs


def hashed(pairs: Keys) -> Keys:
    """The keys of words with their sequels. No two of them share a key."""
    plain_bits = np.uint64(64 - HASHED_BITS)
    heads = pairs >> plain_bits
    return pairs ^ ((heads ^ (heads * np.uint64(HASH_MULTIPLIER))) << plain_bits)
