"""Locality-sensitive hashing: near descriptors tend to share the first bits of their keys.

A key is its table's number in 4 bits, then the sides of 28 random hyperplanes on which the
descriptor lies. A search compares as many of those as suit the size of the segment.
"""

from hashlib import shake_128
from math import log2
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fingerprint.engines.bisection import first_at_least
from fingerprint.engines.sift.keypoints import DIMENSIONS, Descriptors
from fingerprint.engines.table import Table
from fingerprint.signal.kernels import kernel

_PLANES = 28
_MOST_TABLES = 16
# A search also tries every flip of the bits whose hyperplanes are closest.
_DOUBTFUL_BITS = 3
# The keypoints that a bucket would hold if all were equally likely.
_BUCKET_KEYPOINTS = 6
# A bucket fuller than this is narrowed by further bits of the key.
_CROWDED = 96

# The planes pass through the mean descriptor of music, given here in halves for each of 4 × 4
# cells and 8 directions. They come from a hash because it is the same in every version of NumPy.
_MEAN = np.array(
    [
        int(digit, 32)
        for digit in (
            "66876796879768a7779878a76686679678c879d8aad97agc89da9cga78c979d8"
            "79d978b8acgb79d98agd9ad879ea78b767b8679689c977a778c978a767b86686"
        )
    ],
    np.float32,
)
_SIGNS = np.frombuffer(shake_128(b"sift").digest(DIMENSIONS * _MOST_TABLES * _PLANES), np.uint8)
_NORMALS = (_SIGNS.reshape(-1, DIMENSIONS) & 1).astype(np.float32) * 2 - 1
_PLACE_VALUES = 1 << np.arange(_PLANES - 1, -1, -1)


class Neighbours(NamedTuple):
    """Shaped (descriptors, count), nearest first. A row of -1 says that there are no more."""

    rows: NDArray[np.int64]
    squared_distances: NDArray[np.int64]


def keys_of(descriptors: Descriptors, tables: int) -> NDArray[np.uint32]:
    """Shaped (descriptors, tables)."""
    return _keys(_project(descriptors, tables)).astype(np.uint32)


def nearest(descriptors: Descriptors, table: Table, tables: int, count: int) -> Neighbours:
    """Each descriptor's nearest rows of live tracks, among those that share a bucket with it."""
    bits = min(max(round(log2(max(len(table.rows), 1) / _BUCKET_KEYPOINTS)), 8), _PLANES)
    sides = _project(descriptors, tables)
    doubtful = np.argpartition(np.abs(sides[..., :bits]), _DOUBTFUL_BITS)[..., :_DOUBTFUL_BITS]
    subsets = np.arange(1 << _DOUBTFUL_BITS) >> np.arange(_DOUBTFUL_BITS)[:, None] & 1
    probes = _keys(sides)[..., None] ^ _PLACE_VALUES[doubtful] @ subsets
    shape = len(descriptors), count
    found = Neighbours(np.full(shape, -1), np.full(shape, 1 << 30))
    # These postings are not packed: each word is a whole key, and the whole ref spills.
    _search(
        descriptors,
        probes.reshape(len(descriptors), tables << _DOUBTFUL_BITS),
        _PLANES - bits,
        table.postings,
        table.spilled,
        table.directory,
        table.directory_shift,
        table.rows.view(np.uint8).reshape(-1, table.rows.itemsize),
        table.starts,
        table.live,
        found,
    )
    return found


def _project(descriptors: Descriptors, tables: int) -> NDArray[np.float32]:
    """Whole numbers that float32 holds exactly, so every machine gets the same keys."""
    sides = (2 * descriptors - _MEAN) @ _NORMALS[: tables * _PLANES].T
    return sides.reshape(len(descriptors), tables, _PLANES)


def _keys(sides: NDArray[np.float32]) -> NDArray[np.int64]:
    return (sides > 0) @ _PLACE_VALUES | np.arange(sides.shape[1]) << _PLANES


@kernel
def _bucket(
    keys: NDArray[np.uint32], directory: NDArray[np.uint32], shift: int, probe: int, ignored: int
) -> tuple[int, int]:
    while True:
        low = probe >> ignored << ignored
        last = low + (1 << ignored) - 1
        end = int(np.int64(directory[(last >> shift) + 1]))
        first = first_at_least(keys, int(np.int64(directory[low >> shift])), end, low)
        end = first_at_least(keys, first, end, last + 1)
        if end - first <= _CROWDED or not ignored:
            return first, end
        ignored -= 1


@kernel
def _squared_distance(descriptor: Descriptors, stored: NDArray[np.uint8], row: int) -> int:
    """A stored keypoint ends with its descriptor."""
    half = DIMENSIONS // 2
    start, total = np.uint64(stored.shape[1] - half), np.int32(0)
    for at in range(np.uint64(half)):
        byte = stored[row, start + at]
        low = np.int16(np.int16(byte & 15) - np.int16(descriptor[at]))
        high = np.int16(np.int16(byte >> 4) - np.int16(descriptor[at + np.uint64(half)]))
        total = np.int32(total + np.int16(low * low + high * high))
    return int(np.int64(total))


@kernel
def _search(
    descriptors: Descriptors,
    probes: NDArray[np.int64],
    ignored: int,
    keys: NDArray[np.uint32],
    refs: NDArray[np.uint32],
    directory: NDArray[np.uint32],
    shift: int,
    stored: NDArray[np.uint8],
    starts: NDArray[np.int64],
    live: NDArray[np.bool_],
    found: Neighbours,
) -> None:
    for number in range(len(descriptors)):
        descriptor = descriptors[number]
        rows, distances = found.rows[number], found.squared_distances[number]
        for probe in probes[number]:
            first, end = _bucket(keys, directory, shift, probe, ignored)
            for posting in range(first, end):
                row = int(np.int64(refs[posting]))
                if row >= len(stored):
                    continue
                distance = _squared_distance(descriptor, stored, row)
                if distance >= distances[-1]:
                    continue
                wanted = live[first_at_least(starts, 0, len(starts), row + 1) - 1]
                for known in rows:
                    wanted &= known != row
                if wanted:
                    rank = len(rows) - 1
                    while rank and distances[rank - 1] > distance:
                        rows[rank], distances[rank] = rows[rank - 1], distances[rank - 1]
                        rank -= 1
                    rows[rank], distances[rank] = row, distance
