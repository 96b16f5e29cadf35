"""The search tree: exact search for the stored points that lie within a box.

It is a radix tree, flattened into the table's sorted keys, so it needs no pointers and two trees
merge as sorted lists do. A key's bits, from the top, are the path to its leaf:

    12  the three intervals' semitones, which are in rising order, numbered as one triple
     5  the first delay, coarsely
     9  the second delay
    38  the rest: the first delay's low 4 bits, 6 low bits per interval, the root 8, the span 8

The table's directory resolves the top levels in one step, and bisection the rest.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fingerprint.engines.bisection import first_at_least
from fingerprint.engines.quad.hashing import AXES, DELAY, INTERVAL, ROOT, SPAN, Points
from fingerprint.engines.table import Table
from fingerprint.signal.kernels import kernel
from fingerprint.signal.numba_compat import prefetch

Keys = NDArray[np.uint64]

_LEAF_BITS = 38
_CELL_BITS = np.array([6, 6, 6, 4], np.int32)
_LEAF = np.dtype([("start", "i8"), ("end", "i8"), ("box", "i4"), ("cells", "i4", 4)])
# A large tree is far bigger than the processor's cache, so memory is asked for this far ahead.
_AHEAD = 8


def search_tree(
    table: Table, low: Points, high: Points, budget: float = np.inf
) -> tuple[NDArray[np.int32], Points, NDArray[np.uint32]]:
    """Every point within each box, corners included: the box's index, the point, and its ref.

    If the boxes' leaves hold more than `budget` postings, the fullest boxes are passed over. Those
    are the commonplaces of music, which cost the most and say the least.
    """
    cells = (high[:, : DELAY + 1] >> _CELL_BITS) - (low[:, : DELAY + 1] >> _CELL_BITS) + 1
    leaves = np.empty(np.maximum(cells, 0).prod(axis=1).sum(), _LEAF)
    words, ref_bits = table.postings, table.ref_bits
    leaves = leaves[
        : _descend(words, ref_bits, table.directory, table.directory_shift, low, high, leaves)
    ]
    sizes = leaves["end"] - leaves["start"]
    if sizes.sum() > budget:
        costs = np.bincount(leaves["box"], sizes, len(low))
        cheapest = np.argsort(costs, kind="stable")
        affordable = np.empty(len(low), np.bool_)
        affordable[cheapest] = np.cumsum(costs[cheapest]) - costs[cheapest] <= budget
        leaves = leaves.take(np.flatnonzero(affordable[leaves["box"]]))
    postings = np.empty((leaves["end"] - leaves["start"]).sum() + 1, np.uint32)
    counts = _scan(words, ref_bits, leaves, low, high, postings)
    points = np.empty((counts.sum(), AXES), np.int32)
    _read_points(words, ref_bits, leaves, counts, postings, points)
    return np.repeat(leaves["box"], counts), points, table.refs_at(postings[: len(points)])


@kernel
def _path(first: int, second: int, third: int, coarse_delay: int) -> int:
    triple = third * (third + 1) * (third + 2) // 6 + second * (second + 1) // 2 + first
    return (triple << 5 | coarse_delay) << 9


@kernel
def pack_keys(points: Points) -> Keys:
    keys = np.empty(len(points), np.uint64)
    for index in range(len(points)):
        point = points[index]
        first, second, third = point[INTERVAL], point[INTERVAL + 1], point[INTERVAL + 2]
        key = _path(first >> 6, second >> 6, third >> 6, point[DELAY] >> 4) | point[DELAY + 1]
        key = key << 4 | point[DELAY] & 15
        key = ((key << 6 | first & 63) << 6 | second & 63) << 6 | third & 63
        keys[index] = (key << 8 | point[ROOT]) << 8 | point[SPAN]
    return keys


@kernel
def _first_at(
    words: Keys, ref_bits: int, directory: NDArray[np.uint32], shift: int, path: int
) -> int:
    """The first posting whose path is `path` or later."""
    key = np.uint64(path) << np.uint64(_LEAF_BITS)
    bucket = np.int64(key >> np.uint64(shift))
    first, end = np.int64(directory[bucket]), np.int64(directory[bucket + 1])
    return first_at_least(words, first, end, key << np.uint64(ref_bits))


@kernel
def _descend(
    words: Keys,
    ref_bits: int,
    directory: NDArray[np.uint32],
    shift: int,
    low: Points,
    high: Points,
    leaves: NDArray[np.void],
) -> int:
    """Lists the runs of postings that each box touches."""
    count = 0
    for box in range(len(low)):
        least, most = low[box], high[box]
        for first in range(least[0] >> 6, (most[0] >> 6) + 1):
            for second in range(max(least[1] >> 6, first), (most[1] >> 6) + 1):
                for third in range(max(least[2] >> 6, second), (most[2] >> 6) + 1):
                    for coarse in range(least[DELAY] >> 4, (most[DELAY] >> 4) + 1):
                        leaf, path = leaves[count], _path(first, second, third, coarse)
                        leaf["box"], cells = box, leaf["cells"]
                        cells[0], cells[1], cells[2], cells[3] = first, second, third, coarse
                        leaf["start"] = path + least[DELAY + 1]
                        leaf["end"] = path + most[DELAY + 1] + 1
                        count += 1
    filled = 0
    for index in range(count):
        if index + 2 * _AHEAD < count:
            prefetch(directory, leaves[index + 2 * _AHEAD]["start"] >> (shift - _LEAF_BITS))
            bucket = leaves[index + _AHEAD]["start"] >> (shift - _LEAF_BITS)
            prefetch(words, (np.int64(directory[bucket]) + directory[bucket + 1]) >> 1)
        leaf = leaves[index]
        leaf["start"] = _first_at(words, ref_bits, directory, shift, leaf["start"])
        leaf["end"] = _first_at(words, ref_bits, directory, shift, leaf["end"])
        if leaf["end"] > leaf["start"]:
            leaves[filled] = leaf
            filled += 1
    return filled


@kernel
def _scan(
    words: Keys,
    ref_bits: int,
    leaves: NDArray[np.void],
    low: Points,
    high: Points,
    postings: NDArray[np.uint32],
) -> NDArray[np.int64]:
    """Lists the postings that are inside their leaf's box, and counts them by leaf."""
    count, counts = 0, np.empty(len(leaves), np.int64)
    for index in range(len(leaves)):
        prefetch(words, leaves[min(index + _AHEAD, len(leaves) - 1)]["start"])
        leaf, first = leaves[index], count
        least, most = low[leaf["box"]], high[leaf["box"]]
        a0, b0, c0, d0, root0, span0 = least[0], least[1], least[2], least[3], least[5], least[6]
        a1, b1, c1, d1, root1, span1 = most[0], most[1], most[2], most[3], most[5], most[6]
        cells = _cells(leaf)
        for posting in range(leaf["start"], leaf["end"]):
            a, b, c, d, _, root, span = _unpack(
                np.int64(words[np.uint64(posting)]) >> ref_bits, cells
            )
            # No branch to mispredict: any coordinate outside its range sets the sign bit.
            outside = (a - a0) | (a1 - a) | (b - b0) | (b1 - b) | (c - c0) | (c1 - c) | (d - d0)
            outside |= (d1 - d) | (root - root0) | (root1 - root) | (span - span0) | (span1 - span)
            postings[np.uint64(count)] = posting
            count += outside >= 0
        counts[index] = count - first
    return counts


@kernel
def _read_points(
    words: Keys,
    ref_bits: int,
    leaves: NDArray[np.void],
    counts: NDArray[np.int64],
    postings: NDArray[np.uint32],
    points: Points,
) -> None:
    first = 0
    for index in range(len(leaves)):
        cells = _cells(leaves[index])
        for found in range(first, first + counts[index]):
            point = _unpack(np.int64(words[postings[found]]) >> ref_bits, cells)
            for axis in range(AXES):
                points[found, axis] = point[axis]
        first += counts[index]


@kernel
def _cells(leaf: np.void) -> tuple[int, ...]:
    cells = leaf["cells"]
    return cells[0] << 6, cells[1] << 6, cells[2] << 6, cells[3] << 4


@kernel
def _unpack(key: Any, cells: tuple[int, ...]) -> tuple[int, ...]:
    """A posting may lack the top 17 bits of its key, so those come from the leaf's cells."""
    return (
        cells[0] | key >> 28 & 63,
        cells[1] | key >> 22 & 63,
        cells[2] | key >> 16 & 63,
        cells[3] | key >> 34 & 15,
        key >> _LEAF_BITS & 511,
        key >> 8 & 255,
        key & 255,
    )
