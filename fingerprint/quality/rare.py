"""The RARE fingerprint of Burges, Platt and Jana: MCLT log spectra through two linear layers."""

import os
import zipfile
import zlib
from dataclasses import dataclass
from typing import BinaryIO, Self

import numpy as np
import scipy.fft
import scipy.ndimage
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.errors import InvalidArgumentError
from fingerprint.quality.calibration import HIGH_HZ, LOW_HZ

Matrix = NDArray[np.float32]

HOP_SAMPLES = 1536
BLOCK_FRAMES = 16
COMPONENTS = 64
SHORTEST_SAMPLES = (BLOCK_FRAMES + 1) * HOP_SAMPLES

_LOW_BIN, _HIGH_BIN = (2 * HOP_SAMPLES * hertz // SAMPLE_RATE for hertz in (LOW_HZ, HIGH_HZ))
_SHAPES = {
    "first": (_HIGH_BIN - _LOW_BIN, COMPONENTS),
    "second": (BLOCK_FRAMES * COMPONENTS, COMPONENTS),
}
_ENVELOPE_TERMS = 6
# A bin is inaudible 15 dB below the mean of about a critical band around it.
_MASKING_BINS, _MASKING = 49, np.float32(10**-1.5)
_FLOOR = np.float32(1e-7)


def mclt_power(samples: Samples, hop_samples: int = HOP_SAMPLES) -> Matrix:
    """The squared magnitudes of the modulated complex lapped transform, within the band.

    They are those of a sine-windowed DFT whose frequencies lie half a bin higher.
    """
    ticks = np.arange(2 * HOP_SAMPLES)
    window = np.sin(np.pi * (ticks + 0.5) / len(ticks)) * np.exp(-1j * np.pi * ticks / len(ticks))
    frames = sliding_window_view(samples, len(ticks))[::hop_samples]
    return np.abs(scipy.fft.fft(frames * window.astype(np.complex64))[:, _LOW_BIN:_HIGH_BIN]) ** 2


def log_spectra(samples: Samples, hop_samples: int = HOP_SAMPLES) -> Matrix:
    """In decibels, less what is masked and the envelope that gain and tone controls set."""
    power = mclt_power(samples, hop_samples)
    power /= power.mean() or 1
    masked = _MASKING * scipy.ndimage.uniform_filter1d(power, _MASKING_BINS, axis=1)
    terms = scipy.fft.dct(10 * np.log10(np.maximum(power, np.maximum(masked, _FLOOR))), axis=1)
    terms[:, :_ENVELOPE_TERMS] = 0
    return scipy.fft.idct(terms, axis=1)


def blocks(frames: Matrix, spacing: int = 1) -> Matrix:
    """Every run of 16 frames that are `spacing` rows apart, as one row."""
    runs = sliding_window_view(frames, (BLOCK_FRAMES - 1) * spacing + 1, axis=0)[:, :, ::spacing]
    return runs.reshape(len(runs), -1)


@dataclass(frozen=True)
class Projection:
    """The two layers: from a spectrum to 64 values, and from 16 frames of those to 64."""

    first: Matrix
    second: Matrix

    def trace(self, samples: Samples) -> Matrix:
        """The fingerprint. Its blocks of 3.3 s overlap by half."""
        return blocks(log_spectra(samples) @ self.first)[:: BLOCK_FRAMES // 2] @ self.second

    def save(self, file: BinaryIO) -> None:
        np.savez(file, first=self.first, second=self.second)

    @classmethod
    def load(cls, path: str | os.PathLike) -> Self:
        try:
            with zipfile.ZipFile(path) as archive:
                return cls(**{name: _read_layer(archive, name) for name in _SHAPES})
        except OSError as error:
            raise InvalidArgumentError(
                f"The projection {path} cannot be read: {error.strerror or error}."
            ) from error
        except (
            zipfile.BadZipFile,
            zlib.error,
            EOFError,
            KeyError,
            RuntimeError,
            ValueError,
        ) as error:
            raise InvalidArgumentError(
                f"{path} is not a projection from `quadprint train-rare`, or is damaged."
            ) from error


def _read_layer(archive: zipfile.ZipFile, name: str) -> Matrix:
    """Checks the header first, so that no file can ask for more memory than a layer takes."""
    shape = _SHAPES[name]
    with archive.open(f"{name}.npy") as member:
        np.lib.format.read_magic(member)
        if np.lib.format.read_array_header_1_0(member) != (shape, False, np.dtype("<f4")):
            raise ValueError(name)
        layer = np.frombuffer(member.read(4 * shape[0] * shape[1] + 1), "<f4").reshape(shape)
    if not np.isfinite(layer).all() or not layer.any():
        raise ValueError(name)
    return layer


class RareDistance:
    """The RMS difference from the original's trace. The training music's has an RMS of 1."""

    def __init__(self, original: Samples, projection: Projection) -> None:
        self._projection = projection
        self._original = projection.trace(original)

    def __call__(self, copy: Samples) -> float:
        return float(np.sqrt(np.mean((self._projection.trace(copy) - self._original) ** 2)))
