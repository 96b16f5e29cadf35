"""Mixes blocks down to one channel and resamples them. How they were cut makes no difference."""

from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np
import soxr
from numpy.typing import NDArray

from fingerprint.audio import Samples
from fingerprint.audio.polarity import mix_stereo
from fingerprint.audio.reading import Block, Notes

# At 8 kHz this is flat to 3.7 kHz and lets no alias through. The next lower quality costs
# little less and has lost 20 dB by 3.6 kHz.
_QUALITY = "MQ"
# Some programs write floats on the scale of 32-bit integers. Nothing real is louder.
_LOUDEST = 2.0**32


def to_mono(blocks: Iterable[Block], target_rate: int, notes: Notes) -> Iterator[Samples]:
    for (rate, count), run in groupby(blocks, lambda block: (block.rate, len(block.channels))):
        clean = (_without_nonsense(block, notes) for block in run)
        mixed = mix_stereo(clean, rate) if count == 2 else map(_mix, clean)
        yield from mixed if rate == target_rate else _resample(mixed, rate, target_rate)


def _without_nonsense(block: Block, notes: Notes) -> NDArray[np.float32]:
    channels = block.channels
    if block.is_bounded or (
        channels.min(initial=0) >= -_LOUDEST and channels.max(initial=0) <= _LOUDEST
    ):
        return channels
    notes.warn("Some samples are not finite numbers, and count as silence.")
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(channels) <= _LOUDEST, channels, np.float32(0))


def _mix(channels: NDArray[np.float32]) -> Samples:
    if len(channels) == 1:
        return np.ascontiguousarray(channels[0])
    total = channels[0].copy()
    for channel in channels[1:]:
        total += channel
    return total / np.float32(len(channels))


def _resample(blocks: Iterable[Samples], rate: int, target_rate: int) -> Iterator[Samples]:
    stream = soxr.ResampleStream(rate, target_rate, 1, quality=_QUALITY)
    try:
        for block in blocks:
            yield stream.resample_chunk(block)
        yield stream.resample_chunk(np.empty(0, np.float32), last=True)
    finally:
        # Ctrl-C's traceback can keep this frame until the exit, where soxr would report a leak.
        del stream
