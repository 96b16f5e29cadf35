"""Reads samples that are already in a NumPy array."""

from collections.abc import Iterator
from numbers import Real

import numpy as np

from fingerprint.audio.reading import Block, Notes, block_frames, to_float
from fingerprint.errors import InvalidArgumentError


def read_blocks(array: np.ndarray, sample_rate: object, notes: Notes) -> Iterator[Block]:
    """Of two axes the shorter holds the channels: soundfile and librosa differ on the order."""
    if not isinstance(sample_rate, Real) or not float(sample_rate).is_integer():
        raise InvalidArgumentError(
            f"An array needs `sample_rate`, a whole number of hertz, not {sample_rate!r}."
        )
    if array.ndim not in (1, 2) or array.dtype.kind not in "fiu":
        raise InvalidArgumentError(
            "An array of samples has one or two axes and holds floats or integers. "
            f"This one has the shape {array.shape} and holds {array.dtype}."
        )
    if not array.size:
        return
    channels = np.atleast_2d(np.asarray(array))
    if channels.shape[0] > channels.shape[1]:
        channels = channels.T
    rate, total = int(float(sample_rate)), channels.shape[1]
    frames = block_frames(rate, len(channels))
    notes.check_duration(total / rate)
    for start in range(0, total, frames):
        values = channels[:, start : start + frames]
        yield Block(to_float(values), rate, (start + values.shape[1]) / total)
