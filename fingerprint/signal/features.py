"""The analysis stage: takes a recording as it arrives, and hands out any stretch as a query."""

import sys
from collections.abc import Iterable
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.caching import cached_property
from fingerprint.counters import timed
from fingerprint.signal.contrast import COLUMNS, CONTEXT_FRAMES, Contrast, contrast_of
from fingerprint.signal.levels import SMOOTHING_FRAMES, Levels, decibels, smooth
from fingerprint.signal.peaks import FRAME_S, HOP_SAMPLES, PEAK, WINDOW_SAMPLES, Peaks
from fingerprint.signal.peaks.picking import PeakPicker, in_time_order
from fingerprint.signal.query import Query
from fingerprint.signal.spectrogram import Power, Spectrogram

_BINS = WINDOW_SAMPLES // 2 + 1
# A peak is known once its neighbourhood has been heard.
_SETTLING_S = 0.4
# Audio is analysed in pieces whose spectrogram fits the processor's cache.
_PIECE_SAMPLES = 256 * HOP_SAMPLES
_CONTRAST_FRAMES = 2048
# A new peak may be a little earlier than the last few.
_UNSETTLED_PEAKS = 64


class Analysis(NamedTuple):
    """The next frames of a recording whose audio is not at hand. They reach up to `end_s`."""

    levels: Levels
    peaks: Peaks
    end_s: float


class _Tape:
    """An array that grows at its end and is forgotten from its start. Indices never shift."""

    def __init__(self, kind: DTypeLike, *shape: int, room: int = 0) -> None:
        self._data = np.empty((room, *shape), kind)
        self._origin = self.first = self.end = 0

    def write(self, at: int, values: NDArray[Any]) -> None:
        """Overwrites all from the index `at` on."""
        self.end = at + len(values)
        if self.end - self._origin > len(self._data):
            kept, size = self.between(self.first, at), (self.end - self.first) * 3 // 2
            self._data, self._origin = np.empty((size, *kept.shape[1:]), kept.dtype), self.first
            self._data[: len(kept)] = kept
        self._data[at - self._origin : self.end - self._origin] = values

    def between(self, first: int, end: int) -> NDArray[Any]:
        first, end = (min(max(each, self.first), self.end) - self._origin for each in (first, end))
        return self._data[first:end]

    def forget(self, before: int) -> None:
        self.first = min(max(before, self.first), self.end)


class FeatureBuffer:
    """What is known of a recording from `start_s` to `end_s`.

    Only the last `kept_s` are kept, so a stream may run for ever. Without a `picker` there are no
    peaks, and without `with_levels` neither levels nor contrast.
    """

    def __init__(
        self,
        picker: PeakPicker | None,
        *,
        with_levels: bool,
        kept_s: float = inf,
        room_s: float = 0,
    ) -> None:
        self.start_s = self.end_s = 0.0
        self._picker, self._with_levels, self._kept_s = picker, with_levels, kept_s
        self._spectrogram = Spectrogram(WINDOW_SAMPLES, HOP_SAMPLES)
        frames = int(room_s / FRAME_S) + 2 if with_levels else 0
        self._samples = _Tape(np.float32, room=int(room_s * SAMPLE_RATE) + 1)
        self._levels = _Tape(np.float32, _BINS, room=frames)
        self._contrast = [_Tape(np.int8, COLUMNS, room=frames) for _ in Contrast._fields]
        self._unsmoothed = np.zeros((SMOOTHING_FRAMES, _BINS), np.float32)
        self._peaks, self._peaks_s = np.zeros(0, PEAK), np.zeros(0)
        self._last: tuple[tuple[float, float], Query] | None = None

    @classmethod
    def of(
        cls, samples: Samples, picker: PeakPicker | None, *, with_levels: bool
    ) -> "FeatureBuffer":
        """A whole recording that is already in memory."""
        features = cls(picker, with_levels=with_levels, room_s=len(samples) / SAMPLE_RATE)
        features.feed(samples, last=True)
        return features

    @classmethod
    def of_peaks(cls, peaks: Peaks, duration_s: float) -> "FeatureBuffer":
        """A recording of which only the peaks are known."""
        features = cls(None, with_levels=False)
        features.end_s = duration_s
        features._keep([peaks])
        return features

    @classmethod
    def of_analyses(cls, analyses: Iterable[Analysis], duration_s: float) -> "FeatureBuffer":
        """A whole recording that was analysed elsewhere."""
        features = cls(None, with_levels=True, room_s=duration_s)
        for analysis in analyses:
            features.add(analysis)
        return features

    @timed("analyse")
    def add(self, analysis: Analysis) -> None:
        """In place of `feed`."""
        known, self.end_s = self._levels.end, analysis.end_s
        self._forget()
        self._levels.write(known, analysis.levels)
        self._keep([analysis.peaks])
        self._add_contrast(max(known - CONTEXT_FRAMES, self._levels.first))

    @timed("analyse")
    def feed(self, samples: Samples, *, last: bool = False) -> None:
        self._samples.write(self._samples.end, samples)
        self.end_s = max(self._samples.end / SAMPLE_RATE - (0 if last else _SETTLING_S), 0.0)
        self._forget()
        if not (self._picker or self._with_levels):
            return
        known, found = self._levels.end, []
        for first in range(0, max(len(samples), 1), _PIECE_SAMPLES):
            ending = last and first + _PIECE_SAMPLES >= len(samples)
            transform = self._spectrogram.finish if ending else self._spectrogram.feed
            power = transform(samples[first : first + _PIECE_SAMPLES])
            if self._picker:
                found.append(self._picker.pick(power, last=ending))
            if self._with_levels:
                self._add_levels(power, ending)
        self._keep(found)
        if self._levels.end > known:
            self._add_contrast(max(known - CONTEXT_FRAMES, self._levels.first))

    def query(self, start_s: float, end_s: float) -> Query:
        """It starts on the last frame before `start_s`, and holds only what is known."""
        stretch = max(start_s, self.start_s), min(end_s, self.end_s)
        # The same stretch is often asked for again, and keeps what was derived from it.
        if self._last is None or self._last[0] != stretch:
            self._last = stretch, self._all.between(*stretch)
        return self._last[1]

    def count_peaks(self, one_s: float, other_s: float) -> int:
        """Between two moments, in either order."""
        first, end = self._peaks_s.searchsorted((one_s, other_s))
        return abs(int(end - first))

    @cached_property
    def _all(self) -> Query:
        peaks, everything = self._peaks.copy(), (0, sys.maxsize)
        peaks["time_s"] -= self.start_s
        samples, levels = self._samples.between(*everything), self._levels.between(*everything)
        contrast = Contrast._make(each.between(*everything) for each in self._contrast)
        return Query(self.start_s, self.end_s - self.start_s, samples, peaks, levels, contrast)

    def _forget(self) -> None:
        self._last = None
        vars(self).pop("_all", None)
        frame = int(max(self.end_s - self._kept_s, 0) / FRAME_S)
        self.start_s = frame * FRAME_S
        self._samples.forget(frame * HOP_SAMPLES)
        for tape in (self._levels, *self._contrast):
            tape.forget(frame)

    def _add_levels(self, power: Power, last: bool) -> None:
        silence = np.zeros((SMOOTHING_FRAMES * last, _BINS), np.float32)
        levels = np.concatenate((self._unsmoothed, decibels(power), silence))
        self._levels.write(self._levels.end, smooth(levels)[SMOOTHING_FRAMES:-SMOOTHING_FRAMES])
        self._unsmoothed = levels[-2 * SMOOTHING_FRAMES :]

    def _add_contrast(self, unsettled: int) -> None:
        """The newest frames lack their later context, and are worked out again once it is there."""
        for first in range(unsettled, self._levels.end, _CONTRAST_FRAMES):
            start = max(first - CONTEXT_FRAMES, self._levels.first)
            levels = self._levels.between(start, first + _CONTRAST_FRAMES + CONTEXT_FRAMES)
            for tape, values in zip(self._contrast, contrast_of(levels), strict=True):
                tape.write(first, values[first - start :][:_CONTRAST_FRAMES])

    def _keep(self, found: list[Peaks]) -> None:
        first = int(self._peaks_s.searchsorted(self.start_s))
        unsettled = max(first, len(self._peaks) - _UNSETTLED_PEAKS)
        recent = in_time_order([self._peaks[unsettled:], *found])
        # As bytes, which copy many times faster than records do.
        parts = (self._peaks[first:unsettled].view(np.uint8), recent.view(np.uint8))
        self._peaks = np.concatenate(parts).view(PEAK)
        self._peaks_s = np.concatenate((self._peaks_s[first:unsettled], recent["time_s"]))
