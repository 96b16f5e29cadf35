"""A track's sub-fingerprints, and the choice of those that go into the lookup table."""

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
from fingerprint.engines.philips.keys import fingerprint_of
from fingerprint.engines.philips.parameters import BITS, Parameters
from fingerprint.engines.table import Fingerprint
from fingerprint.signal.spectrogram import Power, Spectrogram

# A frame with fewer telling bits is stored, but cannot be looked up.
_FEWEST_TELLING_BITS = 8
# The bits that a lookup must get right in a segment of everyday size.
_LEADING_BITS = 20


class Extractor:
    """Row `n` is the sub-fingerprint of the frame centred on sample `n * hop_samples`."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._spectrogram = Spectrogram(parameters.window_samples, parameters.hop_samples)
        self._recent = np.zeros((parameters.lag_frames, BITS + 1), np.float32)
        self._words: list[Words] = []
        self._merits: list[NDArray[np.float32]] = []

    def feed(self, samples: Samples) -> None:
        self._add(self._spectrogram.feed(samples))

    def finish(self) -> Fingerprint:
        self._add(self._spectrogram.finish())
        return index_rows(
            np.concatenate(self._words), np.concatenate(self._merits), self._parameters
        )

    def _add(self, power: Power) -> None:
        lag = self._parameters.lag_frames
        energies = np.concatenate((self._recent, sum_bands(power, self._parameters)))
        self._recent = energies[-lag:]
        words, merits = rate_frames(energies, lag)
        self._words.append(words[lag:])
        self._merits.append(merits[lag:])


def rate_frames(energies: Energies, lag_frames: int) -> tuple[Words, NDArray[np.float32]]:
    """Each frame's sub-fingerprint, and how well it would bear noise: 0 if it tells too little."""
    changes, sums = differences(energies, lag_frames), levels(energies, lag_frames)
    merits = np.sqrt(margins(changes, sums)[:, :_LEADING_BITS]).sum(axis=1)
    return pack(changes > 0), merits * (telling(changes, sums).sum(axis=1) >= _FEWEST_TELLING_BITS)


def index_rows(rows: Words, merits: NDArray[np.float32], parameters: Parameters) -> Fingerprint:
    """Posts from each group of rows the one of most merit, and the best that is not beside it."""
    size = parameters.group_frames
    groups = np.pad(merits, (0, -len(merits) % size)).reshape(-1, size)
    best = groups.argmax(axis=1)
    second = np.where(np.abs(np.arange(size) - best[:, None]) > 1, groups, -1).argmax(axis=1)
    firsts = size * np.arange(len(groups))[:, None]
    refs = (firsts + np.sort(np.stack((best, second), axis=1), axis=1)).ravel()
    refs = refs[groups.ravel()[refs] > 0]
    return fingerprint_of(rows if len(refs) else rows[:0], refs, parameters)
