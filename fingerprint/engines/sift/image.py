"""The semitone spectrogram as a grey image. Tempo stretches it, and pitch slides it."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import correlate1d
from scipy.sparse import csr_array

from fingerprint.audio import SAMPLE_RATE
from fingerprint.engines.sift.parameters import Parameters
from fingerprint.signal.spectrogram import Power

SEMITONES = 64

# Both are shaped (bands, frames).
Bands = NDArray[np.float32]
Image = NDArray[np.uint8]

_LOUDNESS_WINDOW = np.hanning(25) / np.hanning(25).sum()
# A sine 100 dB under full scale.
_SILENCE = 1e-5


class FilterBank:
    """Overlapping triangles, so that a shift by part of a semitone changes the picture little."""

    def __init__(self, parameters: Parameters) -> None:
        step = 2 ** (1 / 12)
        lowest_bin = parameters.lowest_hz * parameters.window_samples / SAMPLE_RATE
        centres = lowest_bin * step ** np.arange(SEMITONES)[:, None]
        widths = np.maximum(1.3 * centres * (step - 1), 1)
        bins = np.arange(parameters.window_samples // 2 + 1)
        weights = np.maximum(1 - np.abs(bins - centres) / widths, 0)
        self._weights = csr_array(weights.astype(np.float32))

    def bands(self, power: Power) -> Bands:
        return self._weights @ power.T


def draw(bands: Bands, range_db: float) -> Image:
    """Shades count from the loudness of the surrounding second, so an excerpt draws the same."""
    bands = np.fmin(bands, 1e30)
    loudness = correlate1d(bands.sum(axis=0), _LOUDNESS_WINDOW, mode="nearest")
    black = loudness * np.float32(10 ** (-range_db / 10)) + np.float32(_SILENCE)
    shades = np.log10(bands / black + 1) * np.float32(2550 / range_db)
    return np.minimum(np.rint(shades), 255).astype(np.uint8)
