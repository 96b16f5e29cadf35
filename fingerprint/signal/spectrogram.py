"""The short-time power spectrum of audio that arrives in blocks."""

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from fingerprint.audio import Samples
from fingerprint.signal.kernels import kernel

Power = NDArray[np.float32]

# Frames per transform call: few enough that a batch stays in the processor's cache.
_BATCH_SAMPLES = 1 << 15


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
        batch = max(1, _BATCH_SAMPLES // size)
        frames = np.empty((min(batch, count), size), np.float32)
        for first in range(0, count, batch):
            filled = frames[: count - first]
            _cut_frames(signal[first * self._hop :], self._hop, self._window, filled)
            _square(scipy.fft.rfft(filled).view(np.float32), power[first : first + batch])
        return power

    def finish(self, samples: Samples | None = None) -> Power:
        """The frames that remain once `samples`, if given, has ended the signal."""
        silence = np.zeros(len(self._window) // 2, np.float32)
        return self.feed(silence if samples is None else np.concatenate((samples, silence)))


def power_spectrogram(samples: Samples, window_samples: int, hop_samples: int) -> Power:
    """Every frame of a signal that is already in memory."""
    return Spectrogram(window_samples, hop_samples).finish(samples)


@kernel
def _cut_frames(signal: Samples, hop: int, window: Samples, frames: NDArray[np.float32]) -> None:
    for index in range(len(frames)):
        piece, frame = signal[index * hop :], frames[index]
        for sample in range(len(window)):
            frame[sample] = piece[sample] * window[sample]


@kernel
def _square(spectra: NDArray[np.float32], power: Power) -> None:
    """`spectra` holds real and imaginary parts in turn."""
    for index in range(len(power)):
        parts, row = spectra[index], power[index]
        for column in range(len(row)):
            real, imaginary = parts[2 * column], parts[2 * column + 1]
            row[column] = real * real + imaginary * imaginary
