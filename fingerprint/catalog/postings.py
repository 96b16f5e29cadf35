"""Merges sorted streams of postings, holding a bounded number whatever the keys' distribution."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fingerprint.engines.packing import Layout, Postings

_BUCKETS_AT_ONCE = 1 << 20


def merge_postings(streams: Sequence[Iterator[Postings]]) -> Iterator[Postings]:
    """The postings of all `streams` in order, in pieces that are not empty."""
    waiting = {stream: head for stream in streams if (head := _next_piece(stream))}
    while waiting:
        # No stream can still bring a posting below the smallest of those that end a piece.
        bound = min((head.keys[-1], head.refs[-1]) for head in waiting.values())
        ready = []
        for stream, head in list(waiting.items()):
            count = _count_up_to(head, *bound)
            ready.append(head[:count])
            if rest := head[count:] or _next_piece(stream):
                waiting[stream] = rest
            else:
                del waiting[stream]
        yield Postings.joined(ready).sorted("stable")


class DirectoryWriter:
    """Fills a table's directory from its sorted keys, as they pass."""

    def __init__(self, append: Callable[[NDArray[Any]], None], layout: Layout, bits: int) -> None:
        self._append, self._layout, self._bits = append, layout, bits
        self._next_bucket = self._postings = 0

    def feed(self, keys: NDArray[Any]) -> None:
        last_bucket = int(keys[-1]) >> self._layout.key_bits - self._bits
        for start, stop in self._buckets_before(last_bucket + 1):
            firsts = self._layout.first_keys(self._bits, start, stop)
            self._append(keys.searchsorted(firsts) + self._postings)
        self._postings += len(keys)

    def finish(self) -> None:
        for start, stop in self._buckets_before((1 << self._bits) + 1):
            self._append(np.full(stop - start, self._postings))

    def _buckets_before(self, end: int) -> Iterator[tuple[int, int]]:
        for start in range(self._next_bucket, end, _BUCKETS_AT_ONCE):
            yield start, min(start + _BUCKETS_AT_ONCE, end)
        self._next_bucket = end


def _next_piece(stream: Iterator[Postings]) -> Postings | None:
    return next(filter(None, stream), None)


def _count_up_to(postings: Postings, key: Any, ref: Any) -> int:
    first, end = postings.keys.searchsorted(key), postings.keys.searchsorted(key, "right")
    return int(first + postings.refs[first:end].searchsorted(ref, "right"))
