"""Reads the tables of format 1, which kept whole keys and whole refs in two arrays."""

import mmap
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from fingerprint.caching import cached_property
from fingerprint.catalog.arrayfile import ArrayFile
from fingerprint.catalog.postings import DirectoryWriter
from fingerprint.catalog.tables import Packed, StoredTable, checksums_of, count_by_slot
from fingerprint.engines.landmark.parameters import LAYOUT as LANDMARK
from fingerprint.engines.packing import Layout, Postings
from fingerprint.engines.philips.parameters import LAYOUT as PHILIPS
from fingerprint.engines.quad.parameters import LAYOUT as QUAD

_POSTINGS_AT_ONCE = 1 << 18

# A file's converted landmarks outlast the changes of the manifest that leave the file in place.
_converted: WeakKeyDictionary[ArrayFile, Packed] = WeakKeyDictionary()


def _convert_landmarks(old: Postings) -> Postings:
    """A key held both bins in 9 bits each, the gap in 10, and the frame within the row in 4."""
    first_bin, second_bin, gap = old.keys >> 23, old.keys >> 14 & 511, old.keys >> 4 & 31
    keys = first_bin << 13 | second_bin + 128 - first_bin << 5 | gap
    return Postings(keys, old.refs << 4 | old.keys & 15)


def _convert_philips(old: Postings) -> Postings:
    return Postings(old.keys >> 64 - PHILIPS.key_bits, old.refs)


_LAYOUTS = {"landmark": LANDMARK, "philips": PHILIPS, "quad": QUAD}
# Each conversion keeps the keys in order, but maps several old keys to one new key.
_CONVERSIONS: dict[str, Callable[[Postings], Postings]] = {
    "landmark": _convert_landmarks,
    "philips": _convert_philips,
}


class Format1Table(StoredTable):
    """Gives a merge its postings in today's layout, so merging a segment also migrates it."""

    @property
    def bulk(self) -> list[str]:
        return [f"{self.engine}.{name}" for name in ("refs", "rows", "keys")]

    @cached_property
    def layout(self) -> Layout:
        return _LAYOUTS.get(self.engine) or Layout.plain(self.file.unverified(self.bulk[-1]).dtype)

    def counts(self) -> NDArray[np.uint32]:
        starts = self.file.mapped(f"{self.engine}.starts")
        counts = np.zeros(len(starts) - 1, np.uint32)
        for refs in self.file.chunks(f"{self.engine}.refs", 0, self.posting_count):
            counts += count_by_slot(refs, starts)
        return counts

    def checksums(self) -> NDArray[np.uint32]:
        spans = pairwise(self.file.mapped(f"{self.engine}.starts").tolist())
        return checksums_of(self.file.read(f"{self.engine}.rows", *span) for span in spans)

    def fetch_rows(self, slot: int) -> NDArray[Any]:
        """Only whole blocks can be verified, so those are read, and kept."""
        start, stop = self.file.mapped(f"{self.engine}.starts", slot, slot + 2).tolist()
        return self.file.mapped(f"{self.engine}.rows", start, stop)

    def packed(self) -> Packed:
        """The landmark engine gets a converted copy. The others search their arrays as they are."""
        if self.engine == "landmark":
            if self.file not in _converted:
                _converted[self.file] = self._pack_in_memory()
            return _converted[self.file]
        refs, _, keys = map(self.file.unverified, self.bulk)
        directory = self.file.mapped(f"{self.engine}.directory")
        return Packed(keys, refs, directory, Layout.plain(keys.dtype))

    def postings(self, step: int) -> Iterator[Postings]:
        convert, held = _CONVERSIONS.get(self.engine), list[Postings]()
        for first in range(0, self.posting_count, step):
            keys = self.file.read(f"{self.engine}.keys", first, first + step)
            piece = Postings(keys, self.file.read(f"{self.engine}.refs", first, first + step))
            if not convert:
                yield piece
                continue
            # The postings of the last key are held back, since more of them may follow.
            piece = convert(piece)
            if complete := int(piece.keys.searchsorted(piece.keys[-1])):
                yield Postings.joined([*held, piece[:complete]]).sorted("stable")
                held.clear()
            held.append(piece[complete:])
        if held:
            yield Postings.joined(held).sorted("stable")

    def _pack_in_memory(self) -> Packed:
        layout, filled, borders = self.layout, 0, list[NDArray[np.uint32]]()
        # Like a mapped file, shared memory does not count against a worker's limit on its memory.
        room = mmap.mmap(-1, max(self.posting_count * layout.word_type.itemsize, 1))
        words = np.frombuffer(room, layout.word_type, self.posting_count)
        bits = layout.directory_bits(self.row_count, len(words))
        directory = DirectoryWriter(lambda some: borders.append(some.astype("<u4")), layout, bits)
        for piece in self.postings(_POSTINGS_AT_ONCE):
            words[filled : filled + len(piece)] = layout.pack(piece, self.row_count)[0]
            directory.feed(piece.keys)
            filled += len(piece)
        directory.finish()
        return Packed(words, np.zeros(0, layout.spilled_type), np.concatenate(borders), layout)
