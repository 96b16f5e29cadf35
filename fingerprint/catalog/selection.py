"""Copies some of a segment's tracks without reading the postings of all the others.

Postings are sorted by key, so those of one track are spread over the whole table. But its rows lie
together, and the landmark and Philips postings follow from them. So a shard fetches only its own
tracks' rows and indexes them again. Other engines' postings are streamed and sifted.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fingerprint.caching import cached_property
from fingerprint.catalog.engines import Engines
from fingerprint.catalog.manifest import Manifest, pack_slots
from fingerprint.catalog.segment import Segment
from fingerprint.catalog.tables import StoredTable
from fingerprint.engines.packing import Postings
from fingerprint.engines.table import Fingerprint

# A smaller segment is read whole, which takes fewer requests.
LEAST_BYTES = 1 << 20
# Tracks are indexed again in batches of this length, which take about 400 MB of memory.
BATCH_S = 50 * 3600.0

_REINDEXED = {"landmark", "philips"}
_MOST_SHARE = 2 / 3
_REQUESTS_AT_ONCE = 16


def is_worth_selecting(segment: Segment) -> bool:
    """Whether so few of its slots are live that they should be fetched one by one."""
    is_few = segment.durations[segment.live].sum() < _MOST_SHARE * segment.durations.sum()
    return bool(is_few) and segment.file.format > 1 and segment.entry.size >= LEAST_BYTES


def selections(segment: Segment, manifest: Manifest) -> Iterator[Segment]:
    """Yields inputs for merges. Together they hold all the fingerprints of the live slots."""
    streamed = _Selection(segment, segment.live, segment.indexed.keys() - _REINDEXED, manifest)
    if streamed.indexed:
        yield streamed
    batches = np.cumsum(segment.durations * segment.live) // BATCH_S
    for batch in np.unique(batches[segment.live]):
        reindexed = _Selection(segment, segment.live & (batches == batch), _REINDEXED, manifest)
        if reindexed.indexed:
            yield reindexed


class _Selection(Segment):
    """A segment as if it held only these slots and these engines."""

    def __init__(
        self, whole: Segment, slots: NDArray[np.bool_], engines: set[str], manifest: Manifest
    ) -> None:
        super().__init__(whole.file, replace(whole.entry, removed=pack_slots(~slots)))
        self.indexed = {name: marks for name, marks in self.indexed.items() if name in engines}
        self._selected = {name: _SelectedTable(self, name, manifest) for name in self.indexed}

    def stored(self, engine: str) -> StoredTable:
        return self._selected[engine]

    def chunks(self, group: str, start: int, stop: int) -> Iterator[NDArray[Any]]:
        if group in self._selected:
            return self._selected[group].chunks(start, stop)
        # Records stay in the cache, where other batches and later answers find them.
        return iter([self.file.mapped(f"{group}.rows", start, stop)])


class _SelectedTable(StoredTable):
    def __init__(self, segment: Segment, engine: str, manifest: Manifest) -> None:
        super().__init__(segment.file, engine)
        self._starts = self.file.mapped(f"{engine}.starts")
        self._slots = np.flatnonzero(segment.indexed[engine] & (np.diff(self._starts) > 0)).tolist()
        self._engines = Engines(manifest, [engine])

    def chunks(self, start: int, stop: int) -> Iterator[NDArray[Any]]:
        """The rows of a run of selected tracks."""
        slots = range(*self._starts.searchsorted([start, stop]))
        return (self._rows[slot] for slot in slots if slot in self._rows)

    def postings(self, step: int) -> Iterator[Postings]:
        if self.engine not in _REINDEXED:
            return super().postings(step)
        made = [self._index_again(slot) for slot in self._slots]
        # If the counts differ, these rows were indexed in another way, so copy the stored postings.
        if [len(each) for each in made] != self.counts()[self._slots].tolist():
            return super().postings(step)
        postings = Postings.joined(made).sorted()
        return (postings[first : first + step] for first in range(0, len(postings), step))

    @cached_property
    def _rows(self) -> dict[int, NDArray[Any]]:
        with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
            # Fetch the checksums once, or each thread would fetch them.
            self.checksums()
            return dict(zip(self._slots, pool.map(self.fetch_rows, self._slots), strict=True))

    def _index_again(self, slot: int) -> Postings:
        # These modules load numba, which listing or editing a catalog does without.
        from fingerprint.engines.landmark import pairs
        from fingerprint.engines.philips import keys

        start, stop = self._starts[slot : slot + 2].tolist()
        parameters = self._engines[self.engine].parameters
        made: Fingerprint
        if self.engine == "landmark":
            made = pairs.fingerprint_of(self._rows[slot], parameters)
        else:
            made = keys.fingerprint_of(self._rows[slot], self.posted(start, stop), parameters)
        return Postings(made.keys, made.refs + np.uint32(start << self.layout.place_bits))
