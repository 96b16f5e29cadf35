"""The keys of the lookup table.

A key is a sub-fingerprint, followed by the leading bits of its sequel. The table's directory
resolves the first L bits of a key, and L differs from segment to segment. So the hash mixes only
the first 16, which nearly every directory resolves, and leaves the rest in place to be compared by
Hamming distance.
"""

import numpy as np
from numpy.typing import NDArray

from fingerprint.engines.philips.bits import Words
from fingerprint.engines.philips.parameters import LAYOUT, Parameters
from fingerprint.engines.table import Fingerprint

Keys = NDArray[np.uint64]

HASHED_BITS = 16
HASH_MULTIPLIER = 0x9E37


def with_sequels(words: Words, sequel_frames: int) -> Keys:
    """Each word, followed by the one `sequel_frames` later or by zeros."""
    pairs = words.astype(np.uint64) << np.uint64(32)
    pairs[:-sequel_frames] |= words[sequel_frames:]
    return pairs


def hashed(pairs: Keys) -> Keys:
    """Mixes the leading bits of words with their sequels. No two of them get the same result."""
    plain_bits = np.uint64(64 - HASHED_BITS)
    heads = pairs >> plain_bits
    return pairs ^ ((heads ^ (heads * np.uint64(HASH_MULTIPLIER))) << plain_bits)


def fingerprint_of(rows: Words, posted: NDArray[np.int64], parameters: Parameters) -> Fingerprint:
    """Gives a posting to each of the rows `posted`."""
    keys = hashed(with_sequels(rows, parameters.sequel_frames)[posted]) >> 64 - LAYOUT.key_bits
    return Fingerprint(rows, keys, posted.astype(np.uint32), LAYOUT)
