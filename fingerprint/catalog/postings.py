"""Merges sorted streams of postings, holding a bounded number whatever the keys' distribution."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fingerprint.catalog.arrayfile import Column

_BUCKETS_AT_ONCE = 1 << 20


@dataclass(frozen=True)
class Postings:
    """Sorted by key, then by ref."""

    keys: NDArray[Any]
    refs: NDArray[np.uint32]

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, chosen: Any) -> "Postings":
        return Postings(self.keys[chosen], self.refs[chosen])

    def count_up_to(self, key: Any, ref: Any) -> int:
        first, end = self.keys.searchsorted(key), self.keys.searchsorted(key, "right")
        return int(first + self.refs[first:end].searchsorted(ref, "right"))


def merge_postings(streams: Sequence[Iterator[Postings]]) -> Iterator[Postings]:
    """The postings of all `streams` in order, in pieces that are not empty."""
    waiting = {stream: head for stream in streams if (head := _next_piece(stream))}
    while waiting:
        # No stream can still bring a posting below the smallest of those that end a piece.
        bound = min((head.keys[-1], head.refs[-1]) for head in waiting.values())
        ready = []
        for stream, head in list(waiting.items()):
            count = head.count_up_to(*bound)
            ready.append(head[:count])
            if rest := head[count:] or _next_piece(stream):
                waiting[stream] = rest
            else:
                del waiting[stream]
        yield _sorted(ready)


class DirectoryWriter:
    """Fills a table's directory from its sorted keys, as they pass."""

    def __init__(self, column: Column, bits: int) -> None:
        self._column, self._bits = column, bits
        self._next_bucket = self._postings = 0

    def feed(self, keys: NDArray[Any]) -> None:
        shift = keys.itemsize * 8 - self._bits
        for buckets in self._buckets_before((int(keys[-1]) >> shift) + 1):
            firsts = buckets.astype(keys.dtype) << shift
            self._column.append(keys.searchsorted(firsts) + self._postings)
        self._postings += len(keys)

    def finish(self) -> None:
        for buckets in self._buckets_before((1 << self._bits) + 1):
            self._column.append(np.full(len(buckets), self._postings))

    def _buckets_before(self, end: int) -> Iterator[NDArray[np.int64]]:
        for first in range(self._next_bucket, end, _BUCKETS_AT_ONCE):
            yield np.arange(first, min(first + _BUCKETS_AT_ONCE, end))
        self._next_bucket = end


def _next_piece(stream: Iterator[Postings]) -> Postings | None:
    return next(filter(None, stream), None)


def _sorted(pieces: list[Postings]) -> Postings:
    keys = np.concatenate([piece.keys for piece in pieces])
    refs = np.concatenate([piece.refs for piece in pieces])
    if keys.itemsize <= 4:
        both = keys.astype(np.uint64) << 32
        both |= refs
        both.sort()
        return Postings((both >> 32).astype(keys.dtype), both.astype(np.uint32))
    # A stable sort finds the sorted runs and only merges them.
    order = keys.argsort(kind="stable")
    keys, refs = keys[order], refs[order]
    same = keys[1:] == keys[:-1]
    if (same & (refs[1:] < refs[:-1])).any():
        tied = np.flatnonzero(np.append(same, False) | np.append(False, same))
        refs[tied] = refs[tied][np.lexsort((refs[tied], keys[tied]))]
    return Postings(keys, refs)
