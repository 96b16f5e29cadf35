"""What a witness says: the log odds that each of a track's features gives for an alignment."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# A track may be clear, muffled or faint, and each gives a feature other odds.
CONDITIONS = 3

_CLEAR_SHARE = 0.7


class Marks(NamedTuple):
    """The features that were looked for, in the order in which they were.

    `query_s` and `bins` say where each should be in the recording. `log_odds` is shaped
    (features, CONDITIONS), and is above 0 where a feature speaks for the track.
    """

    query_s: Floats
    bins: Floats
    log_odds: Floats

    @property
    def hits(self) -> NDArray[np.bool_]:
        return self.log_odds.sum(axis=1) > 0

    @property
    def is_clear(self) -> bool:
        """Whether nearly every feature is there, as in a clean copy."""
        return bool(np.count_nonzero(self.log_odds[:, 0] > 0) > _CLEAR_SHARE * len(self.bins))

    def take(self, chosen: slice | NDArray[np.bool_]) -> "Marks":
        return Marks(self.query_s[chosen], self.bins[chosen], self.log_odds[chosen])

    def within(self, start_s: float, end_s: float) -> "Marks":
        """Of marks in order of time, those in a stretch of the recording."""
        return self.take(slice(*self.query_s.searchsorted((start_s, end_s))))


NO_MARKS = Marks(np.zeros(0), np.zeros(0), np.zeros((0, CONDITIONS)))


def join_marks(pieces: Sequence[Marks]) -> Marks:
    if len(pieces) == 1:
        return pieces[0]
    return Marks._make(map(np.concatenate, zip(NO_MARKS, *pieces, strict=True)))
