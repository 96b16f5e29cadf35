"""The short-time power spectrum of audio that arrives in blocks."""

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from fingerprint.audio import Samples

Power = NDArray[np.float32]

# Frames per transform call: few enough that a batch stays in the processor's cache.
_BATCH_SAMPLES = 1 << 16


class Spectrogram:
    """Hann-windowed frames. Frame `n` is centred on sample `n * hop_samples`.

    The signal is taken to be silent before its start and after its end, and the frames do not
    depend on how it was cut into blocks.
    """

    def __init__(self, window_samples: int, hop_samples: int) -> None:
        self._hop = hop_samples
        self._window = np.hanning(window_samples + 1)[:-1].astype(np.float32)
        self._pending = np.zeros(window_samples // 2, np.float32)

    def feed(self, samples: Samples) -> Power:
        """The frames that `samples` completes, shaped (frames, window_samples // 2 + 1)."""
        size = len(self._window)
        signal = np.concatenate((self._pending, samples), dtype=np.float32)
        count = max(0, (len(signal) - size) // self._hop + 1)
        self._pending = signal[count * self._hop :].copy()
        power = np.empty((count, size // 2 + 1), np.float32)
        if count:
            frames = sliding_window_view(signal, size)[:: self._hop]
            batch = max(1, _BATCH_SAMPLES // size)
            for first in range(0, count, batch):
                spectra = scipy.fft.rfft(frames[first : first + batch] * self._window)
                squares = spectra.view(np.float32)
                np.square(squares, out=squares)
                np.add(squares[:, 0::2], squares[:, 1::2], out=power[first : first + batch])
        return power

    def finish(self, samples: Samples | None = None) -> Power:
        """The frames that remain once `samples`, if given, has ended the signal."""
        silence = np.zeros(len(self._window) // 2, np.float32)
        return self.feed(silence if samples is None else np.concatenate((samples, silence)))


def power_spectrogram(samples: Samples, window_samples: int, hop_samples: int) -> Power:
    """Every frame of a signal that is already in memory."""
    return Spectrogram(window_samples, hop_samples).finish(samples)
