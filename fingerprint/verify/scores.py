"""Per-peak scores: the log odds that each of a track's features gives for an alignment."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fingerprint.signal.kernels import kernel

Floats = NDArray[np.float64]

# A track may be clear, muffled or faint, and each condition gives a feature other odds.
CONDITIONS, MUFFLED = 3, 1

_CLEAR_SHARE = 0.7
_NEAR_S, _NEAR_BINS = 0.04, 1.0


class PeakScores(NamedTuple):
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

    def take(self, chosen: slice | NDArray[np.bool_]) -> "PeakScores":
        return PeakScores(self.query_s[chosen], self.bins[chosen], self.log_odds[chosen])

    def within(self, start_s: float, end_s: float) -> "PeakScores":
        """Of scores in order of time, those in a stretch of the recording."""
        return self.take(slice(*self.query_s.searchsorted((start_s, end_s))))

    def coincide_with(self, others: "PeakScores") -> NDArray[np.bool_]:
        """Which of these features lie near one of the others."""
        near = np.zeros(len(self.bins), np.bool_)
        _mark_near(self.query_s, self.bins, others.query_s, others.bins, near)
        return near


NO_SCORES = PeakScores(np.zeros(0), np.zeros(0), np.zeros((0, CONDITIONS)))


def join_scores(pieces: Sequence[PeakScores]) -> PeakScores:
    if len(pieces) == 1:
        return pieces[0]
    return PeakScores._make(map(np.concatenate, zip(NO_SCORES, *pieces, strict=True)))


@kernel
def _mark_near(
    times_s: Floats, bins: Floats, others_s: Floats, other_bins: Floats, near: NDArray[np.bool_]
) -> None:
    first = 0
    for point in range(len(times_s)):
        while first < len(others_s) and others_s[first] < times_s[point] - _NEAR_S:
            first += 1
        for other in range(first, len(others_s)):
            if others_s[other] > times_s[point] + _NEAR_S:
                break
            near[point] |= abs(other_bins[other] - bins[point]) <= _NEAR_BINS
