"""The noise that best explains which bits flipped.

Equation 26 of Doets and Lagendijk is an average over unknown energy differences. The copy shows
each difference, so each bit has its own chance of a flip. And a codec's noise is not white: it is
louder where the music is. So its level and its slope are both fitted, by maximum likelihood.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from fingerprint.engines.philips.bits import band_edges
from fingerprint.engines.philips.parameters import Parameters
from fingerprint.quality.alignment import Aligned

# The log odds against a flip, for a difference of one deviation. Calibrated with white noise.
_LOG_ODDS_SCALE = 2.5
# Noise that follows the music from band to band follows it within a band too, where it flips more
# bits than its power would if it were flat. Calibrated with four codecs.
_DB_PER_SLOPE = 4.0
_USUAL_SLOPE, _SLOPE_PRECISION = 0.3, 3.0
# Loud cells hold most of a codec's noise, so the fit must be right there first.
_EMPHASIS, _MOST_EMPHASIS = 0.25, 3.0
# Any bit may flip for reasons outside the model, and a few flips may have been missed by chance.
_STRAY_FLIPS, _UNSEEN_FLIPS = 1e-4, 0.5
_STEPS, _LONGEST_STEP, _SETTLED = 30, 1.5, 0.003


class Noise(NamedTuple):
    """The noise density is the music's to the power `slope`: 0 is white, 1 follows it exactly."""

    snr_db: float
    slope: float


def fit_noise(aligned: Aligned, parameters: Parameters) -> Noise:
    widths = np.diff(band_edges(parameters))
    mean = aligned.sums.mean(dtype=np.float64)
    sounding = aligned.sums > 1e-9 * mean
    sums = aligned.sums[sounding] / mean
    densities = (aligned.sums / mean / (widths[1:] + widths[:-1]))[sounding]
    deviations = np.abs(aligned.changes[sounding]) / mean / np.sqrt(sums * densities)
    loudness = np.log(densities)
    loudness -= np.average(loudness, weights=sums)
    weights = np.minimum(sums**_EMPHASIS, _MOST_EMPHASIS)
    weights /= np.sqrt(np.mean(weights**2))

    level, slope = _most_likely(deviations, loudness, aligned.flipped[sounding], weights)
    share = np.average(expit(level + (slope - 1) * loudness), weights=sums)
    slope = min(max(slope, 0.0), 1.0)
    return Noise(float(10 * np.log10((1 - share) / share)) + _DB_PER_SLOPE * slope, slope)


def _most_likely(
    deviations: NDArray[np.float64],
    loudness: NDArray[np.float64],
    flipped: NDArray[np.bool_],
    weights: NDArray[np.float64],
) -> tuple[float, float]:
    """Fisher scoring. A cell's noise over its signal is exp(level + (slope − 1) × loudness)."""
    features = np.stack((np.ones_like(loudness), loudness)).astype(np.float32)
    margins, weights = (_LOG_ODDS_SCALE * deviations).astype(np.float32), weights.astype(np.float32)
    fitted = np.array([-6.0, _USUAL_SLOPE])
    for _ in range(_STEPS):
        ratio = np.exp(np.clip((fitted - (0, 1)).astype(np.float32) @ features, -30, 8))
        log_odds = np.minimum(margins / np.sqrt(ratio * (ratio + 2)), 12)
        chance = 1 / (1 + np.exp(log_odds))
        rise = log_odds * (ratio + 1) / (ratio + 2)
        trust = weights * rise * chance / (chance + _STRAY_FLIPS)
        prior = (_UNSEEN_FLIPS / 2, _SLOPE_PRECISION * (_USUAL_SLOPE - fitted[1]))
        gradient = features @ (trust * (flipped - chance - _STRAY_FLIPS)) + prior
        information = (features * (trust * rise * chance * (1 - chance))) @ features.T
        step = np.linalg.solve(information + np.diag((0.01, _SLOPE_PRECISION)), gradient)
        size = np.abs(step).max()
        fitted += step / max(1, size / _LONGEST_STEP)
        if size < _SETTLED:
            break
    return float(fitted[0]), float(fitted[1])
