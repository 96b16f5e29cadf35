"""A query's sub-fingerprints, with how far each bit can be trusted."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fingerprint.audio import Samples
from fingerprint.engines.philips.bits import (
    Energies,
    Words,
    differences,
    levels,
    margins,
    pack,
    sum_bands,
    telling,
)
from fingerprint.engines.philips.parameters import Parameters
from fingerprint.signal.kernels import kernel
from fingerprint.signal.query import Query
from fingerprint.signal.spectrogram import Spectrogram

_BLOCK_SAMPLES = 1 << 16
# A band's floor is the level that it stays under for a fifth of some eight seconds.
_FLOOR_FRAMES = 512
_QUIET_ABOVE_FLOOR = 3


class WeightedBits(NamedTuple):
    """A bit of `words` weighs 0 to 3: one if it is set in `ones`, and two if in `twos`.

    `quiet` scores the bits whose bands are near their lowest level. Music under speech shows there.
    """

    words: Words
    ones: Words
    twos: Words
    quiet: Words


@dataclass(frozen=True)
class Description:
    """Frames lie as a track's do. Arrays of two dimensions are shaped (frames, 32).

    `changes` are the values whose signs are the bits, over their levels. `ranks` order each
    frame's bits from the least reliable, 0, to the most. Frames outside `first` to `last` see
    past an end of the query, and weigh nothing.
    """

    changes: NDArray[np.float32]
    ranks: NDArray[np.uint8]
    bits: WeightedBits
    first: int
    last: int


def description_of(query: Query, parameters: Parameters) -> Description:
    return describe(query.samples, parameters)


def describe(samples: Samples, parameters: Parameters) -> Description:
    energies = _energies(samples, parameters)
    changes = differences(energies, parameters.lag_frames)
    sums = levels(energies, parameters.lag_frames)
    usable = telling(changes, sums)
    # The outer sixths of a Hann window hold 1% of its energy.
    margin = parameters.window_samples // 3 // parameters.hop_samples
    first = margin + parameters.lag_frames
    last = max(first, len(samples) // parameters.hop_samples + 1 - margin)
    usable[:first] = usable[last:] = False
    ranks = np.empty(changes.shape, np.uint8)
    _rank(margins(changes, sums).view(np.uint32), ranks)
    weights = (ranks >> 3) * usable
    ones, twos = pack(weights & 1 > 0), pack(weights & 2 > 0)
    return Description(
        changes / sums,
        ranks,
        WeightedBits(pack(changes > 0), ones, twos, _quiet(sums)),
        first,
        last,
    )


def _quiet(sums: NDArray[np.float32]) -> Words:
    words = []
    for part in np.array_split(sums, max(1, len(sums) // _FLOOR_FRAMES)):
        sample = np.sort(part[::4], axis=0)
        words.append(pack(part < _QUIET_ABOVE_FLOOR * sample[len(sample) // 5]))
    return np.concatenate(words)


def _energies(samples: Samples, parameters: Parameters) -> Energies:
    """Transforms every second frame. Energy changes slowly enough to interpolate the others."""
    spectrogram = Spectrogram(parameters.window_samples, 2 * parameters.hop_samples)
    *blocks, last = np.split(samples, range(_BLOCK_SAMPLES, len(samples), _BLOCK_SAMPLES))
    parts = [sum_bands(spectrogram.feed(block), parameters) for block in blocks]
    known = np.concatenate((*parts, sum_bands(spectrogram.finish(last), parameters)))
    around = np.concatenate((known[:1], known, known[-1:], known[-1:]))
    inner, outer = around[1:-2] + around[2:-1], around[:-3] + around[3:]
    energies = np.repeat(known, 2, axis=0)
    energies[1::2] = np.maximum((9 * inner - outer) / 16, 0)
    return energies


@kernel
def _rank(patterns: NDArray[np.uint32], ranks: NDArray[np.uint8]) -> None:
    """Positive floats sort as their bit `patterns` do. The band in the last five breaks ties."""
    bands = patterns.shape[1]
    order = np.empty(bands, np.uint32)
    for frame in range(len(patterns)):
        for band in range(bands):
            order[band] = (patterns[frame, band] >> 5 << 5) | band
        for band in range(bands):
            below = np.int32(0)
            for other in range(bands):
                below = np.int32(below + (order[other] < order[band]))
            ranks[frame, band] = below
