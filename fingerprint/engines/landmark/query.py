"""A query, cut into pieces that are analysed and searched one by one."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.engines.landmark.peaks import (
    ROW_FRAMES,
    Levels,
    Peaks,
    Ranking,
    decibels,
    rank_peaks,
    smooth,
    unpack,
)
from fingerprint.signal.peaks import FRAME_S, HOP_SAMPLES, WINDOW_SAMPLES
from fingerprint.signal.spectrogram import power_spectrogram

LONGEST_PIECE_S = 21

# The loudest peaks of a query may be a voice's, so its peaks are ranked mostly by how far they
# stand out, and are picked far more densely than a track's.
_RANKING = Ranking(per_row=64, reach_frames=2, reach_bins=2, tilt_db=0.5, whitening=0.8)


@dataclass(frozen=True)
class Piece:
    """Its frames count from `first_frame` of the query."""

    first_frame: int
    levels: Levels
    peaks: Peaks

    @property
    def seconds(self) -> float:
        return len(self.levels) * FRAME_S

    def best_peaks(self, per_row: int) -> Peaks:
        chosen = self.peaks.ranks < per_row
        return Peaks._make(column[chosen] for column in self.peaks)


def pieces_of(samples: Samples) -> list[Piece]:
    """Pieces of equal length, or none if there are no samples."""
    count = -(-len(samples) // (LONGEST_PIECE_S * SAMPLE_RATE))
    borders = np.linspace(0, -(-len(samples) // HOP_SAMPLES), count + 1).astype(int).tolist()
    return [
        _analyse(first, samples[first * HOP_SAMPLES : end * HOP_SAMPLES])
        for first, end in pairwise(borders)
    ]


def _analyse(first_frame: int, samples: Samples) -> Piece:
    levels = smooth(decibels(power_spectrogram(samples, WINDOW_SAMPLES, HOP_SAMPLES)))
    rows = rank_peaks(levels, 0, -(-len(levels) // ROW_FRAMES), _RANKING)
    return Piece(first_frame, levels, unpack(rows))
