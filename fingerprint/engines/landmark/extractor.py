"""Fingerprints a track as it is decoded."""

import numpy as np

from fingerprint.audio import Samples
from fingerprint.engines.landmark.pairs import fingerprint_of
from fingerprint.engines.landmark.parameters import Parameters
from fingerprint.engines.landmark.peaks import ROW_FRAMES, Ranking, Rows, rank_peaks
from fingerprint.engines.table import Fingerprint
from fingerprint.signal.levels import SMOOTHING_FRAMES, decibels, smooth
from fingerprint.signal.peaks import HOP_SAMPLES, WINDOW_SAMPLES
from fingerprint.signal.spectrogram import Power, Spectrogram

# Audio is analysed in pieces whose spectrogram fits the processor's cache.
_PIECE_SAMPLES = 256 * HOP_SAMPLES


class Extractor:
    """Holds only the rows so far, and the frames that the next row's peaks depend on."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._ranking = Ranking(
            parameters.peaks_per_row,
            parameters.reach_frames,
            parameters.reach_bins,
            float(parameters.tilt_db),
            float(parameters.whitening),
        )
        self._context = parameters.reach_frames + SMOOTHING_FRAMES
        self._spectrogram = Spectrogram(WINDOW_SAMPLES, HOP_SAMPLES)
        self._held = np.zeros((self._context, WINDOW_SAMPLES // 2 + 1), np.float32)
        self._rows: list[Rows] = []

    def feed(self, samples: Samples) -> None:
        for first in range(0, len(samples), _PIECE_SAMPLES):
            self._rank(self._spectrogram.feed(samples[first : first + _PIECE_SAMPLES]), False)

    def finish(self) -> Fingerprint:
        self._rank(self._spectrogram.finish(), True)
        rows = np.concatenate(self._rows)
        sounding = np.flatnonzero(rows["level"][:, 0]).max(initial=-1) + 1
        return fingerprint_of(rows[:sounding], self._parameters)

    def _rank(self, power: Power, last: bool) -> None:
        levels = np.concatenate((self._held, decibels(power)))
        settled = len(levels) - self._context + (ROW_FRAMES - 1 if last else -self._context)
        count = max(settled // ROW_FRAMES, 0)
        if count or last:
            self._rows.append(rank_peaks(smooth(levels), self._context, count, self._ranking))
        self._held = levels[count * ROW_FRAMES :]
