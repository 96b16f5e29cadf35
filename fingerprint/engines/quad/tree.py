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

from fingerprint.engines.quad.hashing import AXES, DELAY, INTERVAL, ROOT, SPAN, Points
from fingerprint.engines.table import Table
from fingerprint.kernels import kernel

Keys = NDArray[np.uint64]

_LEAF_BITS = 38


def search_tree(
    table: Table, low: Points, high: Points
) -> tuple[NDArray[np.int32], Points, NDArray[np.uint32]]:
    """Every point within each box, corners included: the box's index, the point, and its ref."""
    room = 4096 + 32 * len(low)
    while True:
        boxes, points = np.empty(room, np.int32), np.empty((room, AXES), np.int32)
        postings = np.empty(room, np.int64)
        count = _search(
            table.keys, table.directory, table.directory_shift, low, high, boxes, points, postings
        )
        if count <= room:
            return boxes[:count], points[:count], table.refs.take(postings[:count])
        room = count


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
def _first_at(keys: Keys, directory: NDArray[np.uint32], shift: int, path: int) -> int:
    """The first posting whose path is `path` or later."""
    key = np.uint64(path) << np.uint64(_LEAF_BITS)
    bucket = np.int64(key >> np.uint64(shift))
    # Clamped, so that not even a damaged directory leads outside the keys.
    low: Any = np.int64(directory[bucket])
    high: Any = min(np.int64(directory[bucket + 1]), len(keys))
    while low < high:
        middle = (low + high) >> 1
        if keys[middle] < key:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _search(
    keys: Keys,
    directory: NDArray[np.uint32],
    shift: int,
    low: Points,
    high: Points,
    boxes: NDArray[np.int32],
    points: Points,
    postings: NDArray[np.int64],
) -> int:
    """Counts every point that is found, and writes out as many as there is room for."""
    count = 0
    for box in range(len(low)):
        a0, b0, c0, d0, e0, root0, span0 = low[box]
        a1, b1, c1, d1, e1, root1, span1 = high[box]
        for first in range(a0 >> 6, (a1 >> 6) + 1):
            for second in range(max(b0 >> 6, first), (b1 >> 6) + 1):
                for third in range(max(c0 >> 6, second), (c1 >> 6) + 1):
                    for coarse in range(d0 >> 4, (d1 >> 4) + 1):
                        path = _path(first, second, third, coarse)
                        start = _first_at(keys, directory, shift, path | e0)
                        for posting in range(start, len(keys)):
                            key = np.int64(keys[np.uint64(posting)])
                            if key >> _LEAF_BITS & 0x3FFFFFF > path | e1:
                                break
                            a, b = first << 6 | key >> 28 & 63, second << 6 | key >> 22 & 63
                            c, d = third << 6 | key >> 16 & 63, coarse << 4 | key >> 34 & 15
                            root, span = key >> 8 & 255, key & 255
                            # One sign test: any coordinate outside its range sets the top bit.
                            outside = (a - a0) | (a1 - a) | (b - b0) | (b1 - b) | (c - c0)
                            outside |= (c1 - c) | (d - d0) | (d1 - d) | (root - root0)
                            if outside | (root1 - root) | (span - span0) | (span1 - span) < 0:
                                continue
                            if count < len(boxes):
                                boxes[count], postings[count] = box, posting
                                points[count] = a, b, c, d, key >> _LEAF_BITS & 511, root, span
                            count += 1
    return count
