"""The recent past of a stream: its last samples, and its peaks for some minutes."""

import numpy as np

from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.signal.peaks import PEAK, Peaks
from fingerprint.signal.peaks.picking import PeakPicker, in_time_order
from fingerprint.signal.peaks.verification import Query

SAMPLES_KEPT_S = 40
PEAKS_KEPT_S = 300
# A peak is known once its neighbourhood has been heard.
_SETTLING_S = 0.4


class Heard:
    """Peaks from `start_s` to `end_s` of a recording, in order of time."""

    def __init__(self, peaks: Peaks, end_s: float) -> None:
        self.peaks = peaks
        self.start_s, self.end_s = 0.0, end_s
        self._times = np.ascontiguousarray(peaks["time_s"])

    def between(self, start_s: float, end_s: float) -> Peaks:
        first, end = self._times.searchsorted((start_s, end_s))
        return self.peaks[first:end]

    def query(self, start_s: float, end_s: float) -> Query:
        """A stretch as a query of its own, whose times count from `start_s`."""
        peaks = self.between(start_s, end_s).copy()
        peaks["time_s"] -= start_s
        return Query(peaks, end_s - start_s)


class Hearing(Heard):
    """Forgets as it goes, so a stream may run for ever. Without a `picker` it has no peaks."""

    def __init__(self) -> None:
        super().__init__(np.zeros(0, PEAK), 0.0)
        self.picker: PeakPicker | None = None
        self._picking_from_s = 0.0
        self._samples = np.zeros(0, np.float32)
        self._count = 0

    def start_picking(self, picker: PeakPicker) -> None:
        self.picker = picker
        self._picking_from_s = (self._count - len(self._samples)) / SAMPLE_RATE
        self._keep(picker.feed(self._samples))

    def feed(self, samples: Samples) -> None:
        self._count += len(samples)
        self._samples = np.concatenate((self._samples, samples))[-SAMPLES_KEPT_S * SAMPLE_RATE :]
        self.end_s = max(0.0, self._count / SAMPLE_RATE - _SETTLING_S)
        if self.picker:
            self._keep(self.picker.feed(samples))

    def finish(self) -> None:
        self.end_s = self._count / SAMPLE_RATE
        if self.picker:
            self._keep(self.picker.finish())

    def samples(self, start_s: float, end_s: float) -> Samples:
        forgotten = self._count - len(self._samples)
        first, end = (round(each * SAMPLE_RATE) - forgotten for each in (start_s, end_s))
        return self._samples[first:end]

    def _keep(self, fresh: Peaks) -> None:
        fresh["time_s"] += self._picking_from_s
        self.start_s = max(0.0, self.end_s - PEAKS_KEPT_S)
        first, unsettled = self._times.searchsorted((self.start_s, self.end_s - 10))
        recent = in_time_order([self.peaks[unsettled:], fresh])
        # As bytes, which copy many times faster than records do.
        parts = (self.peaks[first:unsettled].view(np.uint8), recent.view(np.uint8))
        self.peaks = np.concatenate(parts).view(PEAK)
        self._times = np.concatenate((self._times[first:unsettled], recent["time_s"]))
