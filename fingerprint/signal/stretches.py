"""Finds the stretch of a query in which a track plays, from the log odds of its features."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

# A stretch extends to an end of the overlap if no more than these log odds speak against it.
_DOUBT = 3.0


class Stretch(NamedTuple):
    evidence: float
    start: float
    end: float


def best_stretch(
    log_odds: NDArray[np.float64], times: NDArray[Any], overlap: tuple[float, float], cut: float
) -> Stretch:
    """The run of features with the largest sum, within the `overlap` of query and track.

    Tracks that merely share a sample agree for a second and then part, so what speaks against the
    track on either side of the run still counts, up to `cut`.
    """
    start, end = overlap
    totals = np.concatenate(([0], np.cumsum(log_odds)))
    stop = int(np.argmax(totals - np.minimum.accumulate(totals)))
    if not stop:
        return Stretch(0.0, start, start)
    first = int(np.argmin(totals[:stop]))
    before, highest, last = totals[[first, stop, -1]].tolist()
    after = last - highest
    return Stretch(
        highest - before + max(before, -cut) + max(after, -cut),
        start if before > -_DOUBT else float(times[first]),
        end if after > -_DOUBT else float(times[stop - 1]),
    )
