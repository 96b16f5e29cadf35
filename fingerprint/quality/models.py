"""The bit error rate that white noise causes, by the models of Doets and Lagendijk.

Equation numbers are those of their paper. SNRs are in decibels.
"""

import math

import numpy as np
import scipy.ndimage
from numpy.typing import ArrayLike, NDArray

from fingerprint.audio import SAMPLE_RATE
from fingerprint.engines.philips.bits import Energies, band_edges
from fingerprint.engines.philips.parameters import Parameters

Values = NDArray[np.float64]

_SNR_GRID_DB = np.arange(-10.0, 81.0, 2.0)
_HIGHEST_FITTED_DB = 60
# The paper's 13 frames of 11.6 ms to each side.
_REACH_S = 0.15
_DENSITY_STEPS = 200


def error_rate(snr_db: ArrayLike) -> Values:
    """Equation 26: the rate where signal and noise are both white."""
    ratio = 10 ** (-np.asarray(snr_db) / 10)
    return np.arctan(np.sqrt(ratio * (ratio + 2))) / np.pi


def snr_of_white(rate: float) -> float:
    """The inverse of `error_rate`, for a rate between 0 and a half."""
    tangent = math.tan(math.pi * rate)
    return -10 * math.log10(tangent**2 / (math.hypot(1, tangent) + 1))


def densities_db(energies: Energies, parameters: Parameters) -> Values:
    """Equations 30 and 35: the energy density behind each bit, over the clip's mean density."""
    widths = np.diff(band_edges(parameters))
    densities = energies / widths / (energies.sum(axis=1).mean() / widths.sum())
    reach = round(_REACH_S * SAMPLE_RATE / parameters.hop_samples)
    pairs = np.maximum(densities[:, :-1], densities[:, 1:])
    return 10 * np.log10(scipy.ndimage.maximum_filter1d(pairs, 2 * reach + 1, axis=0) + 1e-12)


def snr_of_music(flipped: NDArray[np.bool_], densities: Values) -> float:
    """Equations 29 to 35, inverted: the SNR at which the bits' own rates average the one found."""
    curve = _strongest_first(densities)[1].mean(axis=0)
    return float(np.interp(-math.log(_rate(flipped)), -np.log(curve), _SNR_GRID_DB))


def reliable_bits(densities: Values) -> NDArray[np.bool_]:
    """Equations 36 to 41: the strongest bits, as many as together behave most like white noise."""
    floors, rates = _strongest_first(densities)
    curves = np.cumsum(rates, axis=0) / np.arange(1, len(rates) + 1)[:, None]
    misfits = np.log(curves / error_rate(_SNR_GRID_DB))[:, _SNR_GRID_DB <= _HIGHEST_FITTED_DB]
    return densities >= floors[np.argmin((misfits**2).sum(axis=1))]


def snr_of_reliable_bits(flipped: NDArray[np.bool_], densities: Values) -> float:
    """Equation 26, inverted for the rate of equation 37."""
    return snr_of_white(_rate(flipped[reliable_bits(densities)]))


def _rate(flipped: NDArray[np.bool_]) -> float:
    return min(max(float(flipped.mean()), 0.5 / flipped.size), 0.49)


def _strongest_first(densities: Values) -> tuple[Values, Values]:
    """For equal groups of bits: each one's lowest density, and its rate at each SNR of the grid."""
    quantiles = np.quantile(densities, np.linspace(1, 0, 2 * _DENSITY_STEPS + 1))
    return quantiles[2::2], error_rate(quantiles[1::2, None] + _SNR_GRID_DB)
