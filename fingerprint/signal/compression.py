"""A lossy code for levels, which keeps enough of a spectrogram to verify a match on it.

The verifier reads how far each bin rises over its neighbours, so only that rise and the spectrum's
broad shape are kept. Valleys and a voice's formants would cost many bits and tell it nothing.

Each bin is transformed over time (an MDCT), so a held note becomes a few large coefficients. All of
them are rounded to one step, which is chosen so that the result fills a budget. Fingerprint files
and the archive store this code, so a change to `decompress` is a new version of both.
"""

import struct
import zlib
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from fingerprint.signal.kernels import kernel
from fingerprint.signal.levels import Levels
from fingerprint.signal.peaks import WINDOW_SAMPLES

MOST_FRAMES = 4096

BINS = WINDOW_SAMPLES // 2 + 1
# Levels are smoothed over time, so a block of 16 frames has little beyond 3 coefficients.
_BLOCK_FRAMES, KEPT, _SHAPE_TERMS = 16, 3, 24
_REACH_BINS, _MOST_RISE_DB = 5, 18.0
# The peaks of a noisy passage rise little, and would all be rounded away beside those of a tonal
# one. So the rises are scaled halfway towards this spread, as measured over so many frames.
_USUAL_SPREAD_DB, _LEAST_SPREAD_DB, _SPREAD_FRAMES = 3.0, 0.5, 48
# An error in the shape is spread over all bins, so the shape is rounded to this many steps.
_SHAPE_STEPS = 4
# Tracks have more peaks at low frequencies, so those are kept more finely, and none above 3.84 kHz.
_WEIGHTS = ((np.maximum(np.arange(BINS), 40) / 100) ** -0.3).astype(np.float32)
_HIGHEST_BIN = 492
# A result that fills this share of its budget is good enough, and so is any after a few tries.
_FULL_SHARE, _TRIES = 0.95, 3
# Rounding towards zero drops small coefficients, which cost more than they tell.
_ROUNDING = 0.3
_LEAST_STEP_DB, _MOST_STEP_DB, _MOST_LEVEL_DB = 2.0, 4000.0, 400.0
_BITS_PER_COEFFICIENT, _LONGEST_RUN = 6.6, 255
# The frames, the step, and the compressed sizes of the shape and of the runs of zeros.
_HEADER = struct.Struct("<HfII")

_Floats = NDArray[np.float32]


class Coefficients(NamedTuple):
    """The rises are `values` steps at `places` in an array of the shape (KEPT, blocks, BINS)."""

    frames: int
    blocks: int
    step: float
    packed_shape: bytes
    places: NDArray[np.int64]
    values: NDArray[np.int8]


def _time_basis() -> _Floats:
    frames, orders = np.arange(2 * _BLOCK_FRAMES) + 0.5, np.arange(KEPT)[:, None] + 0.5
    waves = np.cos(np.pi / _BLOCK_FRAMES * (frames + _BLOCK_FRAMES / 2) * orders)
    window = np.sin(np.pi * frames / (2 * _BLOCK_FRAMES))
    return (np.sqrt(2 / _BLOCK_FRAMES) * waves * window).astype(np.float32)


def _shape_basis() -> _Floats:
    waves = np.cos(np.pi / BINS * (np.arange(BINS) + 0.5) * np.arange(_SHAPE_TERMS)[:, None])
    return (waves / np.linalg.norm(waves, axis=1, keepdims=True)).astype(np.float32)


_TIME, _SHAPE = _time_basis(), _shape_basis()


def compress(levels: Levels, most_bytes: float) -> bytes:
    """Takes 1 to `MOST_FRAMES` frames. Only a budget too small for the outline is exceeded."""
    blocks = _in_blocks(_rises(levels))
    own_shape = blocks @ _SHAPE.T
    shape = own_shape + _in_blocks(levels @ _SHAPE.T)
    detail = (blocks - own_shape @ _SHAPE).transpose(1, 0, 2).ravel()
    sizes = np.sort(np.abs(detail[::5]))[::-1]
    count, tries = most_bytes * 8 / _BITS_PER_COEFFICIENT, 0
    while True:
        least_kept = float(sizes[min(max(int(count / 5), 0), len(sizes) - 1)])
        step = max(least_kept / (1 - _ROUNDING), _LEAST_STEP_DB)
        data = _pack(len(levels), shape, detail, step)
        is_last = (tries := tries + 1) >= _TRIES or step == _LEAST_STEP_DB
        if count < 5 or (0 if is_last else _FULL_SHARE * most_bytes) <= len(data) <= most_bytes:
            return data
        count *= (0.98 * max(most_bytes, 0) / len(data)) ** 1.2


def decompress(data: bytes) -> Levels:
    """Raises `ValueError` for anything that `compress` cannot have written."""
    frames, count, step, packed_shape, places, values = coefficients_of(data)
    planes = np.frombuffer(_inflate(packed_shape, KEPT * count * BINS), np.uint8)
    folded = planes.reshape(2, -1).T.copy().view("<u2").astype(np.int32)
    steps = (folded >> 1 ^ -(folded & 1)).reshape(KEPT, _SHAPE_TERMS, count)
    steps[0] = steps[0].cumsum(axis=1)
    detail = np.zeros(KEPT * count * BINS, np.float32)
    detail[places] = values
    blocks = detail.reshape(KEPT, count, BINS).transpose(1, 0, 2)
    blocks = blocks / _WEIGHTS + steps.transpose(2, 0, 1).astype(np.float32) @ _SHAPE
    return in_time(blocks * np.float32(step))[:frames].clip(0, _MOST_LEVEL_DB)


def coefficients_of(data: bytes) -> Coefficients:
    """The first part of `decompress`, at a tenth of its cost."""
    if len(data) < _HEADER.size:
        raise ValueError("The levels are cut short.")
    frames, step, shape_bytes, run_bytes = _HEADER.unpack_from(data)
    if not (0 < frames <= MOST_FRAMES and 0 < step <= _MOST_STEP_DB):
        raise ValueError("The levels have an impossible length or step.")
    count = -(-frames // _BLOCK_FRAMES) + 1
    runs_at, size = _HEADER.size + shape_bytes, KEPT * count * BINS
    runs = np.frombuffer(_inflate(data[runs_at : runs_at + run_bytes], size), np.uint8)
    values = np.frombuffer(_inflate(data[runs_at + run_bytes :], size), np.int8)
    has_value = runs < _LONGEST_RUN
    places = np.cumsum(runs + has_value, dtype=np.int64)[has_value] - 1
    if len(places) != len(values) or places.max(initial=0) >= size:
        raise ValueError("The levels' values do not fit their places.")
    return Coefficients(frames, count, step, data[_HEADER.size : runs_at], places, values)


def in_time(blocks: _Floats) -> _Floats:
    """The inverse transform, from the shape (blocks, KEPT, columns) to (frames, columns)."""
    halves = _TIME.T[_BLOCK_FRAMES:] @ blocks[:-1] + _TIME.T[:_BLOCK_FRAMES] @ blocks[1:]
    return halves.reshape(-1, blocks.shape[2])


def _in_blocks(frames: _Floats) -> _Floats:
    """The transform that `in_time` undoes."""
    after = _BLOCK_FRAMES + -len(frames) % _BLOCK_FRAMES
    padded = np.pad(frames, ((_BLOCK_FRAMES, after), (0, 0)), "edge")
    halves = padded.reshape(-1, _BLOCK_FRAMES, frames.shape[1])
    return _TIME[:, :_BLOCK_FRAMES] @ halves[:-1] + _TIME[:, _BLOCK_FRAMES:] @ halves[1:]


def _rises(levels: Levels) -> Levels:
    rises = np.zeros_like(levels)
    _find_rises(levels, rises)
    variances = np.einsum("ij,ij->i", rises, rises) / BINS - rises.mean(axis=1) ** 2
    variances = uniform_filter1d(variances, _SPREAD_FRAMES).clip(_LEAST_SPREAD_DB**2)
    rises *= np.sqrt(_USUAL_SPREAD_DB / np.sqrt(variances))[:, None]
    rises *= _WEIGHTS
    return rises


@kernel
def _find_rises(levels: Levels, rises: Levels) -> None:
    """How far each bin is above the mean of the bins around it."""
    for frame in range(len(levels)):
        row, risen = levels[frame], rises[frame, _REACH_BINS:_HIGHEST_BIN]
        for at in range(len(risen)):
            around = np.float32(0)
            for other in range(2 * _REACH_BINS + 1):
                around += row[at + other]
            rise = row[at + _REACH_BINS] - around * np.float32(1 / (2 * _REACH_BINS + 1))
            rise = rise if rise > np.float32(0) else np.float32(0)
            risen[at] = rise if rise < np.float32(_MOST_RISE_DB) else np.float32(_MOST_RISE_DB)


def _pack(frames: int, shape: _Floats, detail: _Floats, step: float) -> bytes:
    steps = _SHAPE_STEPS * np.rint(shape / step / _SHAPE_STEPS).astype(np.int32).transpose(1, 2, 0)
    steps[0] = np.diff(steps[0], axis=1, prepend=0)
    # Small values of either sign become small numbers, whose high bytes are then all zero.
    folded = (steps << 1 ^ steps >> 31).astype("<u2").ravel()
    planes = _deflate(folded.view(np.uint8).reshape(-1, 2).T)
    places = np.flatnonzero(np.abs(detail) >= step * (1 - _ROUNDING))
    kept = detail[places]
    values = np.copysign(np.floor(np.abs(kept) / step + _ROUNDING).clip(1, 127), kept)
    zeros = np.diff(places, prepend=-1) - 1
    ends = np.cumsum(zeros // _LONGEST_RUN + 1) - 1
    runs = np.full(ends.max(initial=-1) + 1, _LONGEST_RUN, np.uint8)
    runs[ends] = zeros % _LONGEST_RUN
    packed_runs = _deflate(runs)
    header = _HEADER.pack(frames, step, len(planes), len(packed_runs))
    return header + planes + packed_runs + _deflate(values.astype(np.int8))


def _deflate(values: NDArray[np.generic]) -> bytes:
    packer = zlib.compressobj(wbits=-15, strategy=zlib.Z_RLE)
    return packer.compress(values.tobytes()) + packer.flush()


def _inflate(data: bytes, most_bytes: int) -> bytes:
    unpacker = zlib.decompressobj(-15)
    try:
        inflated = unpacker.decompress(data, most_bytes + 1)
    except zlib.error as error:
        raise ValueError(f"The levels cannot be decoded: {error}.") from None
    if not unpacker.eof or len(inflated) > most_bytes:
        raise ValueError("The levels are cut short or too long.")
    return inflated
