"""From audio to band energies, and from those to 32 bits a frame."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.engines.philips.parameters import BITS, Parameters
from fingerprint.signal.kernels import kernel
from fingerprint.signal.spectrogram import Power, power_spectrogram

Energies = NDArray[np.float32]
Words = NDArray[np.uint32]

_STEADY = np.float32(0.02)
_LEAKAGE = np.float32(1e-6)
_SILENCE = np.float32(1e-12)


@cache
def band_edges(parameters: Parameters) -> NDArray[np.float64]:
    """The 34 edges, in bins. Bin `k` covers `k` to `k + 1`, and an edge may split it."""
    hertz = np.geomspace(parameters.low_hz, parameters.high_hz, BITS + 2)
    return hertz * parameters.window_samples / SAMPLE_RATE + 0.5


def sum_bands(power: Power, parameters: Parameters) -> Energies:
    """The energy of each frame in each band, shaped (frames, 33)."""
    return _sum_bands(power, band_edges(parameters))


def band_energies(samples: Samples, parameters: Parameters) -> Energies:
    """`sum_bands` of a whole signal. Frame `n` is centred on sample `n * hop_samples`."""
    power = power_spectrogram(samples, parameters.window_samples, parameters.hop_samples)
    return sum_bands(power, parameters)


def differences(energies: Energies, lag_frames: int) -> NDArray[np.float32]:
    """How the step from each band to the next has changed, shaped (frames, 32)."""
    steps = energies[:, :-1] - energies[:, 1:]
    changes = steps.copy()
    changes[lag_frames:] -= steps[:-lag_frames]
    return changes


def levels(energies: Energies, lag_frames: int) -> NDArray[np.float32]:
    """The sum of the four energies behind each of `differences`. It is never 0."""
    pairs = energies[:, :-1] + energies[:, 1:]
    sums = np.add(pairs, np.finfo(np.float32).tiny, dtype=np.float32)
    sums[lag_frames:] += pairs[:-lag_frames]
    return sums


def margins(changes: NDArray[np.float32], sums: NDArray[np.float32]) -> NDArray[np.float32]:
    """In proportion to the amplitude of noise that it takes to flip each bit."""
    return np.divide(np.abs(changes), np.sqrt(sums), dtype=np.float32)


def telling(changes: NDArray[np.float32], sums: NDArray[np.float32]) -> NDArray[np.bool_]:
    """Which bits describe the audio.

    The others lie in silence, in a steady tone or in the leakage of a far louder band, where
    unrelated recordings can agree for as long as they last.
    """
    floors = np.maximum(sums.max(axis=1, keepdims=True) * _LEAKAGE, _SILENCE)
    return (sums > floors) & (np.abs(changes) > _STEADY * sums)


def pack(bits: NDArray[np.bool_]) -> Words:
    """One word for each row of 32. The lowest band is the most significant bit."""
    return np.packbits(bits.ravel()).view(">u4").astype(np.uint32)


def unpack(words: Words) -> NDArray[np.bool_]:
    """The inverse of `pack`."""
    return np.unpackbits(words.astype(">u4").view(np.uint8)).view(np.bool_).reshape(-1, BITS)


@kernel
def _sum_bands(power: Power, edges: NDArray[np.float64]) -> Energies:
    energies = np.empty((len(power), len(edges) - 1), np.float32)
    for frame in range(len(power)):
        bins, index = power[frame], int(edges[0])
        total = bins[index] * (index + 1 - edges[0])
        for band in range(len(edges) - 1):
            while index + 1 <= edges[band + 1]:
                index += 1
                total += bins[np.uint64(index)]
            beyond = bins[index] * (index + 1 - edges[band + 1])
            energies[frame, band] = total - beyond
            total = beyond
    return energies
