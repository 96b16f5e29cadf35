"""How much louder the query plays a track than it was stored, peak by peak.

The gain may vary by octave, for equalisation, and by the second, for fades and ducking.
"""

import numpy as np

from fingerprint.signal.kernels import kernel
from fingerprint.verify.scores import Floats

# A peak counts as a hit as its contrast rises through these deviations.
_HIT_CONTRAST = (1.2, 2.7)
# Under half, because interference only ever adds to a level.
_QUANTILE = 0.4
# An octave or a moment leaves the overall gain only where its hits outweigh these priors.
_OCTAVE_PRIOR, _TIME_PRIOR, _TIME_STEP_S = 3.0, 6.0, 1.3
# Small loudspeakers and telephones remove these bins, under 300 Hz and over 3.4 kHz, altogether.
# No hits are left there to tell the gain, so the misses tell it.
_EDGE_BANDS = ((0, 12), (12, 18), (18, 26), (26, 38), (435, 513))
# A phone's loudspeaker may remove these too, up to the first in which the track is heard.
_MIDDLE_BANDS, _HEARD_CONTRAST = ((38, 54), (54, 76), (76, 108), (108, 152)), 0.35
_FEWEST = 4


def remove_gain(excess_db: Floats, contrasts: Floats, query_s: Floats, bins: Floats) -> None:
    """From the query's level over the track's at each peak. `contrasts` say which are hits."""
    weights = np.interp(contrasts, _HIT_CONTRAST, (0.0, 1.0))
    hits = np.flatnonzero(weights)
    for places, prior in (
        (np.zeros(len(bins)), 0.0),
        (np.log2(bins), _OCTAVE_PRIOR),
        (query_s / _TIME_STEP_S, _TIME_PRIOR),
    ):
        _level(excess_db, weights, places, prior, hits[excess_db[hits].argsort()])
    _lower_edges(excess_db, contrasts, bins, excess_db.argsort())


@kernel
def _level(
    values: Floats, weights: Floats, places: Floats, prior: float, order: np.ndarray
) -> None:
    """Subtracts a broken line with a knot at each whole place.

    A knot is the weighted quantile of the values near it, which `order` lists from the least, and
    of a 0 that weighs `prior`.
    """
    count = 2
    for place in places:
        count = max(count, int(place) + 2)
    wanting, knots = np.full(count, _QUANTILE * prior), np.zeros(count)
    for at in order:
        knot, beyond = int(places[at]), places[at] % 1
        wanting[knot] += _QUANTILE * weights[at] * (1 - beyond)
        wanting[knot + 1] += _QUANTILE * weights[at] * beyond
    for at in order:
        for knot in (int(places[at]), int(places[at]) + 1):
            if wanting[knot] > prior * (values[at] > 0):
                wanting[knot] -= weights[at] * (1 - abs(places[at] - knot))
                if wanting[knot] <= prior * (values[at] > 0):
                    knots[knot] = values[at]
    for at in range(len(values)):
        knot, beyond = int(places[at]), places[at] % 1
        values[at] -= knots[knot] * (1 - beyond) + knots[knot + 1] * beyond


@kernel
def _lower_edges(values: Floats, contrasts: Floats, bins: Floats, order: np.ndarray) -> None:
    for low, high in _EDGE_BANDS:
        _lower(values, bins, order, low, high)
    for low, high in _MIDDLE_BANDS:
        count, total = 0, 0.0
        for at in range(len(bins)):
            if low <= bins[at] < high:
                count, total = count + 1, total + contrasts[at]
        if count >= _FEWEST and total > _HEARD_CONTRAST * count:
            return
        _lower(values, bins, order, low, high)


@kernel
def _lower(values: Floats, bins: Floats, order: np.ndarray, low: int, high: int) -> None:
    """Lifts a band's values until their median is 0 at least."""
    count = 0
    for at in range(len(bins)):
        count += low <= bins[at] < high
    left, median = count // 2 if count >= _FEWEST else -1, 0.0
    for at in order:
        if low <= bins[at] < high:
            median = values[int(at)] if left == 0 else median
            left -= 1
    for at in range(len(bins)):
        values[at] -= min(median, 0.0) * (low <= bins[at] < high)
