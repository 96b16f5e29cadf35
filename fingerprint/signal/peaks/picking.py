"""Picks the points of a spectrogram that are the loudest of their neighbourhood."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fingerprint.audio import Samples
from fingerprint.signal.kernels import kernel
from fingerprint.signal.peaks import BIN_HZ, FRAME_S, HOP_SAMPLES, PEAK, WINDOW_SAMPLES, Peaks
from fingerprint.signal.spectrogram import Power, Spectrogram

LOWEST_BIN = round(80 / BIN_HZ)
HIGHEST_BIN = round(3800 / BIN_HZ)

# Power below this is silence: a sine some 150 dB under full scale.
_SILENCE = 1e-10
# A point 70 dB under the loudest of its frame is leakage or rounding, not sound.
_LEAKAGE = 1e-7
# A steady tone has no moment of its own, and a click no frequency. A peak stands 0.5 dB over the
# quietest nearby point of its bin, and over that of its frame.
_FLAT = 0.89
# Audio is analysed in pieces whose spectrogram fits the processor's cache.
_PIECE_SAMPLES = 256 * HOP_SAMPLES


@dataclass(frozen=True)
class Neighbourhood:
    """Reaches `span_s` each way in time, and `ratio` of the frequency each way in frequency.

    Being proportional to frequency, it picks the same peaks after a change of pitch.
    """

    span_s: float
    ratio: float
    least_bins: int

    @property
    def frames(self) -> int:
        return round(self.span_s / FRAME_S)

    def heights(self) -> NDArray[np.int64]:
        """Its reach in bins, for each bin."""
        proportional = np.rint(np.arange(WINDOW_SAMPLES // 2 + 1) * self.ratio)
        return np.maximum(proportional, self.least_bins).astype(np.int64)


class PeakPicker:
    """Finds peaks in audio that arrives in blocks, in constant memory.

    `wider` is the neighbourhood in which each peak's `shadow` is measured.
    """

    def __init__(self, neighbourhood: Neighbourhood, wider: Neighbourhood | None = None) -> None:
        wider = wider or neighbourhood
        self._near = (neighbourhood.frames, neighbourhood.heights())
        self._wide = (wider.frames, wider.heights())
        self._context = max(neighbourhood.frames, wider.frames)
        self._spectrogram = Spectrogram(WINDOW_SAMPLES, HOP_SAMPLES)
        self._silence = np.zeros((self._context, WINDOW_SAMPLES // 2 + 1), np.float32)
        self._held = self._silence
        self._first_frame = -self._context

    def feed(self, samples: Samples) -> Peaks:
        """The peaks that `samples` settles, in order of frame."""
        found = [
            self.pick(self._spectrogram.feed(samples[first : first + _PIECE_SAMPLES]))
            for first in range(0, max(len(samples), 1), _PIECE_SAMPLES)
        ]
        return np.concatenate(found, dtype=PEAK)

    def finish(self) -> Peaks:
        return self.pick(self._spectrogram.finish(), last=True)

    def pick(self, fresh: Power, *, last: bool = False) -> Peaks:
        """In place of `feed` and `finish`, for a caller that has the spectrogram already."""
        power = np.concatenate((self._held, fresh, self._silence[: self._context * last]))
        settled = max(len(power) - 2 * self._context, 0)
        # Peaks are more than a neighbourhood apart, so at most one falls in each such tile.
        tiles = (settled // (self._near[0] + 1) + 1) * (HIGHEST_BIN // (self._near[1][0] + 1) + 1)
        peaks = np.empty(tiles, PEAK)
        # Powers are never negative, so they compare as their bit patterns do, and integer maxima
        # vectorise where floating-point ones do not.
        ranks, possible = power.view(np.int32), np.zeros(power.shape[1], np.bool_)
        times = self._context, self._first_frame, FRAME_S
        count = _find_peaks(power, ranks, *times, *self._near, *self._wide, possible, peaks)
        self._held = power[settled:]
        self._first_frame += settled
        return peaks[:count]


def in_time_order(pieces: list[Peaks]) -> Peaks:
    """Joins a picker's output. Interpolation can carry a peak past one of the same frame."""
    peaks = np.concatenate(pieces, dtype=PEAK)
    return peaks.take(np.argsort(peaks["time_s"], kind="stable"))


def pick_peaks(
    samples: Samples, neighbourhood: Neighbourhood, wider: Neighbourhood | None = None
) -> Peaks:
    """The peaks of a signal that is already in memory, in order of time."""
    picker = PeakPicker(neighbourhood, wider)
    return in_time_order([picker.feed(samples), picker.finish()])


@kernel
def _find_peaks(
    power: Power,
    ranks: NDArray[np.int32],
    context: int,
    first_frame: int,
    frame_s: float,
    frames: int,
    heights: NDArray[np.int64],
    wide_frames: int,
    wide_heights: NDArray[np.int64],
    possible: NDArray[np.bool_],
    peaks: Peaks,
) -> int:
    count = 0
    for frame in range(context, len(power) - context):
        _mark_possible(ranks, frame, frames, possible)
        floor = -1.0
        for column in range(LOWEST_BIN, HIGHEST_BIN + 1):
            if not possible[column] or not _is_top(ranks, frame, column, frames, heights[column]):
                continue
            if floor < 0:
                # A literal argument would make numba compile the function a second time.
                none = int(np.int64(0))
                floor = max(_SILENCE, _LEAKAGE * _loudest(ranks, frame, none, none, ranks.shape[1]))
            top = power[frame, column]
            in_time = in_frequency = top
            for other in range(frame - frames, frame + frames + 1):
                in_time = min(in_time, power[other, column])
            for other in range(column - 4, column + 5):
                in_frequency = min(in_frequency, power[frame, other])
            if top < floor or max(in_time, in_frequency) > _FLAT * top:
                continue
            peak = peaks[count]
            later = _vertex(power[frame - 1, column], top, power[frame + 1, column])
            higher = _vertex(power[frame, column - 1], top, power[frame, column + 1])
            peak["time_s"] = max(first_frame + frame + later, 0.0) * frame_s
            peak["bin"] = column + higher
            peak["strength"] = 0.5 * np.log(top * (column + higher))
            peak["shadow"] = 0.0
            if wide_frames != frames:
                rival = _loudest(ranks, frame, wide_frames, column, wide_heights[column])
                peak["shadow"] = 0.5 * np.log(rival / top)
            count += 1
    return count


@kernel
def _mark_possible(
    ranks: NDArray[np.int32], frame: int, frames: int, possible: NDArray[np.bool_]
) -> None:
    """Rules out most bins of a frame by comparing each with a few of its neighbours."""
    row, before, after = ranks[frame], ranks[frame - 1], ranks[frame + 1]
    early, late = ranks[frame - frames], ranks[frame + frames]
    earlier, later = ranks[frame - frames // 2], ranks[frame + frames // 2]
    for column in range(LOWEST_BIN, HIGHEST_BIN + 1):
        past = max(before[column], earlier[column], early[column], row[column - 1])
        future = max(after[column], later[column], late[column], row[column + 1])
        possible[column] = (row[column] > past) & (row[column] >= future)


@kernel
def _is_top(ranks: NDArray[np.int32], frame: int, column: int, frames: int, height: int) -> bool:
    """Of equal points the earliest, then the lowest, is the top."""
    top = ranks[frame, column]
    low, high = max(column - height, 0), min(column + height + 1, ranks.shape[1])
    if _most(ranks, frame, column + 1, high) > top or _most(ranks, frame, low, column) >= top:
        return False
    for step in range(frames, 0, -1):
        if _most(ranks, frame - step, low, high) >= top:
            return False
        if _most(ranks, frame + step, low, high) > top:
            return False
    return True


@kernel
def _most(ranks: NDArray[np.int32], frame: int, low: int, high: int) -> np.int32:
    most = np.int32(0)
    for column in range(np.uint64(low), np.uint64(high)):
        most = max(most, ranks[np.uint64(frame), column])
    return most


@kernel
def _loudest(ranks: NDArray[np.int32], frame: int, frames: int, column: int, height: int) -> float:
    low, high = max(column - height, 0), min(column + height + 1, ranks.shape[1])
    most = np.int32(0)
    for other in range(frame - frames, frame + frames + 1):
        most = max(most, _most(ranks, other, low, high))
    return float(np.int32(most).view(np.float32))


@kernel
def _vertex(before: float, top: float, after: float) -> float:
    """Where the parabola through three log powers peaks, from -0.5 to 0.5."""
    rise = np.log(top / max(before, _SILENCE * _LEAKAGE))
    fall = np.log(top / max(after, _SILENCE * _LEAKAGE))
    return 0.5 * (rise - fall) / (rise + fall) if rise + fall > 0 else 0.0
