"""The one shape in which every engine stores tracks, so storage and merging serve them all."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

POSTINGS_PER_BUCKET = 16
MOST_DIRECTORY_BITS = 26


@dataclass(frozen=True)
class Fingerprint:
    """One engine's description of one track.

    `rows` are its features in order of time: peaks, sub-fingerprints or keypoints. A posting
    says that the key `keys[i]`, an unsigned integer, is found at `rows[refs[i]]`.
    """

    rows: NDArray[Any]
    keys: NDArray[Any]
    refs: NDArray[np.uint32]


@dataclass(frozen=True)
class Table:
    """One engine's part of one segment. Every array is read-only, and most are memory-mapped.

    The track in slot `i` owns `rows[starts[i]:starts[i + 1]]`, which is empty if this engine did
    not index it. `refs` count from the table's first row. Postings are sorted by key, then by
    ref; those whose key begins with the bits `b` are `directory[b]:directory[b + 1]`.
    """

    file_ids: NDArray[np.int64]
    durations: NDArray[np.float64]
    live: NDArray[np.bool_]
    starts: NDArray[np.int64]
    rows: NDArray[Any]
    keys: NDArray[Any]
    refs: NDArray[np.uint32]
    directory: NDArray[np.uint32]

    def __post_init__(self) -> None:
        # Kernels are compiled per array type, and a writable array is a type of its own.
        for name, array in vars(self).items():
            view = np.asarray(array).view()
            view.flags.writeable = False
            object.__setattr__(self, name, view)

    @property
    def directory_shift(self) -> int:
        """`key >> directory_shift` is a key's bucket."""
        return self.keys.itemsize * 8 - (len(self.directory) - 1).bit_length() + 1

    @property
    def duration_s(self) -> float:
        """Of the tracks that it indexes, removed ones included."""
        return float(self.durations @ (self.starts[1:] > self.starts[:-1]))

    def rows_of(self, slot: int) -> NDArray[Any]:
        return self.rows[self.starts[slot] : self.starts[slot + 1]]


def directory_bits(postings: int) -> int:
    """How many leading bits of a key the directory of a table of this size resolves."""
    return min(max((postings // POSTINGS_PER_BUCKET).bit_length() - 1, 1), MOST_DIRECTORY_BITS)


def build_directory(sorted_keys: NDArray[Any], bits: int) -> NDArray[np.uint32]:
    firsts = np.arange(1 << bits, dtype=sorted_keys.dtype) << (sorted_keys.itemsize * 8 - bits)
    return np.append(np.searchsorted(sorted_keys, firsts), len(sorted_keys)).astype(np.uint32)


def build_table(
    file_ids: Sequence[int], durations: Sequence[float], fingerprints: Sequence[Fingerprint]
) -> Table:
    """A table in memory, of one or more tracks."""
    starts = np.cumsum([0, *(len(each.rows) for each in fingerprints)], dtype=np.int64)
    keys = np.concatenate([each.keys for each in fingerprints])
    refs = np.concatenate(
        [each.refs + np.uint32(start) for each, start in zip(fingerprints, starts, strict=False)]
    )
    order = np.lexsort((refs, keys))
    keys = keys[order]
    return Table(
        file_ids=np.array(file_ids, np.int64),
        durations=np.array(durations, np.float64),
        live=np.ones(len(file_ids), np.bool_),
        starts=starts,
        rows=np.concatenate([each.rows for each in fingerprints]),
        keys=keys,
        refs=refs[order],
        directory=build_directory(keys, min(directory_bits(len(keys)), keys.itemsize * 8)),
    )
