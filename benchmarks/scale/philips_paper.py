"""The two searches that Bellettini and Mazzini compare, on the Philips engine's own table.

Both return the row of the table at which the query's words have the fewest bit errors. The
table's postings must not be packed.
"""

import numpy as np
from numpy.typing import NDArray

from fingerprint.engines.philips.bits import Words
from fingerprint.engines.philips.keys import hashed, with_sequels
from fingerprint.engines.table import Table
from fingerprint.signal.kernels import kernel
from fingerprint.signal.numba_compat import count_ones

_MOST_ERRORS = 0.35


def indexed_search(words: Words, table: Table) -> tuple[int, int]:
    """Compares the whole query at every posting in each word's bucket. Also gives their number."""
    buckets = hashed(with_sequels(words, 1)) >> np.uint64(64 - table.directory_bits)
    return _indexed(words, buckets, table.directory, table.spilled, table.rows)


def brute_force(words: Words, table: Table) -> tuple[int, int]:
    """Compares the whole query at every row. Also gives their number."""
    return _brute_force(words, table.rows), len(table.rows) - len(words) + 1


@kernel
def _errors(words: Words, rows: Words) -> int:
    errors = 0
    for frame in range(len(words)):
        errors += count_ones(words[frame] ^ rows[frame])
    return errors


@kernel
def _indexed(
    words: Words, buckets: NDArray[np.uint64], directory: Words, refs: Words, rows: Words
) -> tuple[int, int]:
    fewest, best, comparisons = int(_MOST_ERRORS * 32 * len(words)), -1, 0
    for frame in range(len(words)):
        for ref in refs[directory[buckets[frame]] : directory[buckets[frame] + np.uint64(1)]]:
            row = ref - frame
            if 0 <= row <= len(rows) - len(words):
                errors, comparisons = _errors(words, rows[row:]), comparisons + 1
                if errors < fewest:
                    fewest, best = errors, row
    return best, comparisons


@kernel
def _brute_force(words: Words, rows: Words) -> int:
    fewest, best = int(_MOST_ERRORS * 32 * len(words)), -1
    for row in range(len(rows) - len(words) + 1):
        errors = _errors(words, rows[row:])
        if errors < fewest:
            fewest, best = errors, row
    return best
