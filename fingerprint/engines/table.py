"""The one shape in which every engine stores tracks, so storage and merging serve them all."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fingerprint.engines.packing import Layout, Postings


@dataclass(frozen=True)
class Fingerprint:
    """One engine's description of one track.

    `rows` are its features in order of time: peaks, sub-fingerprints or keypoints. A posting
    says that the key `keys[i]`, an unsigned integer, is found at `refs[i]`. That is a row, or a
    place within a row if the `layout` says so. Without a layout, postings are stored unpacked.
    """

    rows: NDArray[Any]
    keys: NDArray[Any]
    refs: NDArray[np.uint32]
    layout: Layout | None = None


@dataclass(frozen=True)
class Table:
    """One engine's part of one segment. Every array is read-only, and most are memory-mapped.

    The track in slot `i` owns `rows[starts[i]:starts[i + 1]]`, which is empty if this engine did
    not index it. Refs count from the table's first row. Postings are sorted by key, then by
    ref; those whose key begins with the bits `b` are `directory[b]:directory[b + 1]`.

    Each of `postings` is `key << ref_bits | ref`, less the high bits that do not fit, so the words
    of one bucket are in rising order. If the `layout` spills a ref's low bits, `spilled` has them.
    """

    file_ids: NDArray[np.int64]
    durations: NDArray[np.float64]
    live: NDArray[np.bool_]
    starts: NDArray[np.int64]
    rows: NDArray[Any]
    postings: NDArray[Any]
    spilled: NDArray[Any]
    directory: NDArray[np.uint32]
    layout: Layout

    def __post_init__(self) -> None:
        # Kernels are compiled per array type, and a writable array is a type of its own.
        for name, array in vars(self).items():
            if name != "layout":
                view = np.asarray(array).view()
                view.flags.writeable = False
                object.__setattr__(self, name, view)

    @property
    def ref_bits(self) -> int:
        return self.layout.ref_bits(len(self.rows))

    @property
    def directory_bits(self) -> int:
        return (len(self.directory) - 1).bit_length() - 1

    @property
    def directory_shift(self) -> int:
        """`key >> directory_shift` is a key's bucket."""
        return self.layout.key_bits - self.directory_bits

    @property
    def duration_s(self) -> float:
        """Of the tracks that it indexes, removed ones included."""
        return float(self.durations @ (self.starts[1:] > self.starts[:-1]))

    def rows_of(self, slot: int) -> NDArray[Any]:
        return self.rows[self.starts[slot] : self.starts[slot + 1]]

    def refs_at(self, places: NDArray[Any] | slice) -> NDArray[np.uint32]:
        """The refs of these postings. In a damaged table they may lie past the last row."""
        spilled = self.spilled[places] if self.layout.spilled_bits else self.spilled
        return self.layout.unpack_refs(self.postings[places], spilled, len(self.rows))

    def unpacked(self) -> Postings:
        """A copy of all the postings, with whole keys."""
        firsts = self.layout.first_keys(self.directory_bits, 0, len(self.directory) - 1)
        counts = np.diff(self.directory)
        keys = self.layout.unpack_keys(self.postings, len(self.rows), firsts, counts)
        return Postings(keys, self.refs_at(slice(None)))


def layout_of(fingerprint: Fingerprint) -> Layout:
    return fingerprint.layout or Layout.plain(fingerprint.keys.dtype)


def build_table(
    file_ids: Sequence[int],
    durations: Sequence[float],
    fingerprints: Sequence[Fingerprint],
    directory_bits: int | None = None,
) -> Table:
    """A table in memory, of one or more tracks. Its directory has the usual size unless given."""
    layout = layout_of(fingerprints[0])
    starts = np.cumsum([0, *(len(each.rows) for each in fingerprints)], dtype=np.int64)
    moved = [
        Postings(each.keys, each.refs + np.uint32(start << layout.place_bits))
        for each, start in zip(fingerprints, starts, strict=False)
    ]
    postings, rows = Postings.joined(moved).sorted(), int(starts[-1])
    bits = directory_bits or layout.directory_bits(rows, len(postings))
    directory = postings.keys.searchsorted(layout.first_keys(bits, 0, 1 << bits))
    words, spilled = layout.pack(postings, rows)
    return Table(
        file_ids=np.array(file_ids, np.int64),
        durations=np.array(durations, np.float64),
        live=np.ones(len(file_ids), np.bool_),
        starts=starts,
        rows=np.concatenate([each.rows for each in fingerprints]),
        postings=words,
        spilled=spilled,
        directory=np.append(directory, len(postings)).astype(np.uint32),
        layout=layout,
    )
