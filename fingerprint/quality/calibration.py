"""Turns a fingerprint distance into an SNR, by adding noise of known levels to the same clip."""

from collections.abc import Callable

import numpy as np
import scipy.fft
import scipy.ndimage

from fingerprint.audio import SAMPLE_RATE, Samples

LOW_HZ, HIGH_HZ = 300, 2000

_LADDER_DB = np.arange(-10.0, 71.0, 10.0)
_FRAME_SAMPLES = 512


def band_level(samples: Samples) -> float:
    """In proportion to the RMS between 300 and 2,000 Hz, among signals of one length."""
    # Every search imports this module, and scipy.signal would add half a second to its start.
    from scipy.signal.windows import tukey

    size = scipy.fft.next_fast_len(len(samples), real=True)
    spectrum = scipy.fft.rfft(samples * tukey(len(samples), 0.02), size)
    return float(
        np.linalg.norm(spectrum[LOW_HZ * size // SAMPLE_RATE : HIGH_HZ * size // SAMPLE_RATE])
    )


def calibrated_snr(
    distance: float, clip: Samples, distance_to: Callable[[Samples], float], slope: float = 0.0
) -> float:
    """The SNR of the noise that takes `clip` as far from itself as `distance`.

    The noise's density is the clip's to the power `slope`. It is the same noise at every call.
    """
    noise = _shaped_noise(clip, slope)
    noise *= band_level(clip) / band_level(noise)
    ladder = [distance_to(clip + noise * np.float32(10 ** (-step / 20))) for step in _LADDER_DB]
    nearness = np.maximum.accumulate(-np.log(np.maximum(ladder, 1e-9)))
    return float(np.interp(-np.log(max(distance, 1e-9)), nearness, _LADDER_DB))


def _shaped_noise(clip: Samples, slope: float) -> Samples:
    from scipy.signal import ShortTimeFFT

    white = np.random.default_rng(0).standard_normal(len(clip), np.float32)
    if not slope:
        return white
    transform = ShortTimeFFT.from_window("hann", 1, _FRAME_SAMPLES, _FRAME_SAMPLES // 2)
    power = np.maximum(scipy.ndimage.uniform_filter(transform.spectrogram(clip), 3), 0)
    shaped = transform.istft(transform.stft(white) * power ** (slope / 2), k1=len(clip))
    return shaped.astype(np.float32)
