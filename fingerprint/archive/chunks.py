"""Turns what a station aired into chunks of the archive."""

import numpy as np

from fingerprint.archive import KEYS_PER_ROW, ROW_MS, ROW_S
from fingerprint.archive.segments import Chunk
from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.engines.landmark.pairs import fingerprint_of
from fingerprint.engines.landmark.parameters import Parameters
from fingerprint.engines.landmark.peaks import ROW_FRAMES, Ranking, Rows, rank_peaks
from fingerprint.signal.compression import compress
from fingerprint.signal.levels import Levels
from fingerprint.signal.sections import levels_of

LANDMARKS = Parameters(pairs_per_row=KEYS_PER_ROW)
OVERLAP_MS = 3 * ROW_MS
"""A chunk's last rows lack the audio after them, so the next begins this much sooner."""

# With the keys and the overlap, a station's hour takes just under 2.5 MB.
_LEVEL_BYTES_PER_S = 485
_RANKING = Ranking(
    LANDMARKS.peaks_per_row,
    LANDMARKS.reach_frames,
    LANDMARKS.reach_bins,
    float(LANDMARKS.tilt_db),
    float(LANDMARKS.whitening),
)
_ROW_SAMPLES = ROW_MS * SAMPLE_RATE // 1000


def chunk_of(samples: Samples, samples_ms: int, from_ms: int, to_ms: int) -> Chunk:
    """The rows that touch a time of up to a minute. `samples` begin at the moment `samples_ms`."""
    first_row = max(from_ms, samples_ms) // ROW_MS
    count = max(-(-to_ms // ROW_MS) - first_row, 1)
    # One more row at each end gives the peaks their surroundings.
    audio = np.zeros((count + 2) * _ROW_SAMPLES, np.float32)
    skipped = ((first_row - 1) * ROW_MS - samples_ms) * SAMPLE_RATE // 1000
    known = samples[max(skipped, 0) : skipped + len(audio)]
    audio[max(-skipped, 0) :][: len(known)] = known
    levels = levels_of(audio)
    landmarks = fingerprint_of(landmark_rows(levels, ROW_FRAMES, count), LANDMARKS)
    rows, frames = np.divmod(landmarks.refs, ROW_FRAMES)
    keys = np.zeros((count, KEYS_PER_ROW), "<u4")
    keys[rows, np.arange(len(rows)) - rows.searchsorted(rows)] = landmarks.keys << 4 | frames
    budget = _LEVEL_BYTES_PER_S * count * ROW_S
    return Chunk(first_row, keys.tobytes(), compress(levels[ROW_FRAMES : -ROW_FRAMES - 1], budget))


def landmark_rows(levels: Levels, first_frame: int, count: int) -> Rows:
    """The peaks that a track with these levels would have."""
    return rank_peaks(levels, first_frame, count, _RANKING)
