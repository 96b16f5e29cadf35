"""How a posting's key and ref are packed into one word, under a directory of leading key bits.

The directory says with which bits a key begins, so the word need not repeat them, and the ref takes
their room. A larger table has longer refs, but it also has a larger directory.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

POSTINGS_PER_BUCKET = 16
MOST_DIRECTORY_BITS = 26


@dataclass(frozen=True)
class Postings:
    """Postings that are not packed. The key `keys[i]` occurs at `refs[i]`."""

    keys: NDArray[Any]
    refs: NDArray[Any]

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, chosen: Any) -> "Postings":
        return Postings(self.keys[chosen], self.refs[chosen])

    @staticmethod
    def joined(pieces: "list[Postings]") -> "Postings":
        keys = np.concatenate([piece.keys for piece in pieces])
        return Postings(keys, np.concatenate([piece.refs for piece in pieces]))

    def sorted(self, kind: Any = None) -> "Postings":
        """By key, and then by ref. The `kind` "stable" is faster on a few sorted runs."""
        if self.keys.itemsize <= 4:
            both = self.keys.astype(np.uint64) << 32
            both |= self.refs
            both.sort()
            return Postings((both >> 32).astype(self.keys.dtype), both.astype(np.uint32))
        order = self.keys.argsort(kind=kind)
        keys, refs = self.keys[order], self.refs[order]
        same = keys[1:] == keys[:-1]
        if (same & (refs[1:] < refs[:-1])).any():
            tied = np.flatnonzero(np.append(same, False) | np.append(False, same))
            refs[tied] = refs[tied][np.lexsort((refs[tied], keys[tied]))]
        return Postings(keys, refs)


class Layout(NamedTuple):
    """How one engine's postings are packed. It is stored with each table.

    A word holds the ref in its low bits, and as many of the key's low bits as fit above them.
    """

    key_bits: int
    word_bits: int
    # So many low bits of each ref are kept beside the word, in an array of their own.
    spilled_bits: int = 0
    # A ref is a row in its high bits, and a place within that row in this many low bits.
    place_bits: int = 0
    # Whether a table marks the rows that have a posting, because the rows do not show it.
    marks_rows: bool = False

    @staticmethod
    def plain(key_type: np.dtype[Any]) -> "Layout":
        """Each word is a whole key, and each ref is kept whole beside it."""
        return Layout(8 * key_type.itemsize, 8 * key_type.itemsize, spilled_bits=32)

    @property
    def word_type(self) -> np.dtype[Any]:
        return np.dtype(f"<u{self.word_bits // 8}")

    @property
    def spilled_type(self) -> np.dtype[Any]:
        return np.dtype(f"<u{self.spilled_bits // 8 or 4}")

    @property
    def most_rows(self) -> int:
        """Refs fit an int32, and they leave a word at least two bits of its key."""
        return 1 << min(self.word_bits - 2 + self.spilled_bits, 31) - self.place_bits

    def ref_bits(self, rows: int) -> int:
        """How many low bits of a word hold the ref, in a table of this many rows."""
        last_ref = max((rows << self.place_bits) - 1, 0)
        return (last_ref >> self.spilled_bits).bit_length()

    def directory_bits(self, rows: int, postings: int) -> int:
        """How many leading bits of a key the directory of a table of this size resolves."""
        usual = min((postings // POSTINGS_PER_BUCKET).bit_length() - 1, MOST_DIRECTORY_BITS)
        displaced = self.key_bits + self.ref_bits(rows) - self.word_bits
        return min(max(usual, displaced, 1), self.key_bits)

    def pack(self, postings: Postings, rows: int) -> tuple[NDArray[Any], NDArray[Any]]:
        """The words, and the bits that spill. The second array is empty if none do."""
        words = postings.keys.astype(self.word_type)
        if ref_bits := self.ref_bits(rows):
            words <<= ref_bits
            words |= postings.refs >> self.spilled_bits
        spilled = postings.refs if self.spilled_bits else postings.refs[:0]
        return words, spilled.astype(self.spilled_type)

    def unpack_refs(self, words: NDArray[Any], spilled: NDArray[Any], rows: int) -> NDArray[Any]:
        refs = words.astype(np.uint32) & (1 << self.ref_bits(rows)) - 1
        return refs << self.spilled_bits | spilled if self.spilled_bits else refs

    def unpack_keys(
        self, words: NDArray[Any], rows: int, firsts: NDArray[Any], counts: NDArray[Any]
    ) -> NDArray[Any]:
        """The words lie in buckets that begin at the keys `firsts`, `counts` of them in each."""
        return words >> self.ref_bits(rows) | firsts.repeat(counts)

    def first_keys(self, directory_bits: int, start: int, stop: int) -> NDArray[Any]:
        """The lowest key of each of these buckets."""
        return np.arange(start, stop, dtype=self.word_type) << self.key_bits - directory_bits
