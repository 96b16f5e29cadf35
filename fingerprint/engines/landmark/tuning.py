"""Which changes of pitch are likely, from how the query is tuned.

Most music is tuned in semitones from 440 Hz. If a query's peaks lie 30 cents above those, it was
probably shifted by 30 cents, give or take whole semitones. Speech and drums show no tuning, and
some tracks are tuned otherwise, so this only shares out the votes and never rules a pitch out.
"""

from collections.abc import Sequence

import numpy as np

from fingerprint.engines.landmark.peaks import Floats, Peaks
from fingerprint.signal.peaks import BIN_HZ

_CONCERT_PITCH_HZ = 440
# Under this bin, a peak's frequency is known to no better than a few cents.
_LOWEST_BIN = 25
# The spread is a von Mises distribution. Its concentration grows with the agreement of the peaks,
# in standard deviations, up to a limit that stands for the tracks' own spread of about 9 cents.
_PER_DEVIATION, _MOST_CONCENTRATION = 0.6, 3.0
# No pitch counts as less likely than this, beside the likeliest.
_LEAST_LIKELIHOOD = 0.05


def tuning_of(peaks: Peaks) -> complex:
    """Its angle is where the peaks lie between semitones, and its length is how well they agree."""
    bins = peaks.bins[peaks.bins > _LOWEST_BIN]
    return complex(_phasors(bins * (BIN_HZ / _CONCERT_PITCH_HZ)).sum() / np.sqrt(len(bins) + 1))


def shares_of(tuning: complex, pitches: Sequence[float]) -> Floats:
    """How likely each change of pitch is. The mean is 1."""
    concentration = min(_PER_DEVIATION * abs(tuning), _MOST_CONCENTRATION)
    away = np.angle(_phasors(np.array(pitches))) - np.angle(tuning)
    likelihoods = _LEAST_LIKELIHOOD + np.exp(concentration * (np.cos(away) - 1))
    return likelihoods / likelihoods.mean()


def _phasors(ratios: Floats) -> np.ndarray:
    """Goes once round the circle for each semitone."""
    return np.exp(24j * np.pi * np.log2(ratios))
