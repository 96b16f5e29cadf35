"""A stretch of audio, analysed once for every engine and verifier."""

from bisect import bisect_left
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.signal.contrast import Contrast
from fingerprint.signal.levels import Levels
from fingerprint.signal.peaks import FRAME_S, HOP_SAMPLES, Peaks

Derived = TypeVar("Derived")


@dataclass(frozen=True)
class Query:
    """Its times and frames count from its own start, which is `start_s` of the recording.

    `peaks` are in order of time. What the catalog's engines have no use for is empty.
    """

    start_s: float
    duration_s: float
    samples: Samples
    peaks: Peaks
    levels: Levels
    contrast: Contrast
    # Where the tracks that are known to play have their peaks, in the recording's time and in bins.
    explained: tuple[NDArray[np.float64], NDArray[np.float64]] | None = None
    _derived: dict[Hashable, Any] = field(default_factory=dict, repr=False)

    @property
    def is_compressed(self) -> bool:
        """Whether its levels come from a fingerprint file or the archive, and not from audio."""
        return len(self.levels) > 0 and not len(self.samples)

    def between(self, start_s: float, end_s: float) -> "Query":
        """A part of it, by the recording's clock. It starts on the last frame before `start_s`."""
        first = int(max(start_s - self.start_s, 0) / FRAME_S + 1e-6)
        start_s = first * FRAME_S
        end_s = max(min(end_s - self.start_s, self.duration_s), start_s)
        times_s, frames = self.peaks["time_s"], slice(first, int(end_s / FRAME_S + 1e-6) + 1)
        peaks = self.peaks[bisect_left(times_s, start_s) : bisect_left(times_s, end_s)].copy()
        peaks["time_s"] -= start_s
        return Query(
            self.start_s + start_s,
            end_s - start_s,
            self.samples[first * HOP_SAMPLES : round(end_s * SAMPLE_RATE)],
            peaks,
            self.levels[frames],
            Contrast._make(each[frames] for each in self.contrast),
        )

    def beside(self, times_s: NDArray[np.float64], bins: NDArray[np.float64]) -> "Query":
        """The same audio, for finding what plays beside the peaks at these places."""
        return replace(self, explained=(times_s, bins), _derived={})

    def derived(self, derive: Callable[..., Derived], *settings: Hashable) -> Derived:
        """`derive(query, *settings)`, worked out only the first time that it is asked for."""
        key = derive, settings
        if key not in self._derived:
            self._derived[key] = derive(self, *settings)
        return self._derived[key]
