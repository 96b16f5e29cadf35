"""Which tracks a shard holds. It depends on their file IDs alone.

So all nodes agree, whichever version of the catalog each has seen, and no commit or merge moves
a track.
"""

from dataclasses import dataclass
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fingerprint.errors import InvalidArgumentError

MOST_SHARDS = 4096


@dataclass(frozen=True)
class Shard:
    """Part `number` of `count`, from 1."""

    number: int
    count: int

    @classmethod
    def checked(cls, pair: Any) -> Self:
        numbers = list(pair) if isinstance(pair, tuple | list) else []
        whole = all(isinstance(each, Integral) and not isinstance(each, bool) for each in numbers)
        if not (len(numbers) == 2 and whole and 1 <= numbers[0] <= numbers[1] <= MOST_SHARDS):
            raise InvalidArgumentError(
                f"shard must be a pair such as (2, 4), for the second of four parts, "
                f"with at most {MOST_SHARDS:,} parts, not {pair!r}."
            )
        return cls(*map(int, numbers))

    def holds(self, file_ids: NDArray[np.int64]) -> NDArray[np.bool_]:
        """Each run of `count` file IDs gives one track to every shard.

        Which one varies from run to run, or a catalog of songs and jingles in turn would leave
        all the songs to one of two shards.
        """
        runs, places = np.divmod(file_ids.astype(np.uint64), np.uint64(self.count))
        return (places + scramble(runs) % self.count) % self.count == self.number - 1


def scramble(values: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """SplitMix64's output function. Nodes of different releases must agree on it."""
    values = (values ^ values >> 30) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ values >> 27) * np.uint64(0x94D049BB133111EB)
    return np.asarray(values ^ values >> 31, np.uint64)
