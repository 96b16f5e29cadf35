"""Noise, and mixing it in at a given level."""

import numpy as np

_FLAT_BELOW_HZ = 100


def pink(white: np.ndarray, rate: int) -> np.ndarray:
    """Tilts the spectrum by 3 dB an octave. The rumble, which nobody would hear, is left flat."""
    hertz = np.maximum(np.fft.rfftfreq(len(white), 1 / rate), _FLAT_BELOW_HZ)
    return np.fft.irfft(np.fft.rfft(white) / np.sqrt(hertz), len(white))


def mix_at_snr(signal: np.ndarray, noise: np.ndarray, snr_db: float) -> np.ndarray:
    return signal + noise * np.std(signal) / np.std(noise) / 10 ** (snr_db / 20)
