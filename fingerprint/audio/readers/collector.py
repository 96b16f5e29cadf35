"""Gathers FFmpeg's frames into blocks, without the samples that an encoder has added."""

from collections.abc import Iterator
from typing import Any

import av
import numpy as np

from fingerprint.audio.reading import Block, block_frames, to_float

# The samples by which the usual encoder of each codec is late, for files that do not say.
USUAL_DELAY = {
    **{"mp3": 1105, "mp2": 481, "aac": 1024, "aac_latm": 1024},
    **{"ac3": 256, "eac3": 256, "amr_nb": 40},
}
# Headers and packets also count what a codec adds at either end.
PADDING_S = 0.3
MOST_FAILURES_IN_A_ROW = 2000

_SAMPLE_TYPES = {"u8": "u1", "s16": "i2", "s32": "i4", "s64": "i8", "flt": "f4", "dbl": "f8"}
_LIVE_BLOCK_S = 0.25


class Collector:
    """`delay` and `padding` are the samples to leave out. `seconds` counts them too."""

    def __init__(self, *, is_live: bool) -> None:
        self.delay, self.padding = 0, range(0)
        self.seconds, self.count = 0.0, 0
        self._is_live = is_live
        self._fifo = av.AudioFifo()
        self._rate = self._block_frames = self._held = 0

    def add(self, frame: av.AudioFrame) -> list[Block]:
        """The blocks that this frame completes."""
        blocks = [] if self._rate else self._restart(frame)
        frame.pts = None
        try:
            self._fifo.write(frame)
        except ValueError:  # the rate or the layout has changed
            blocks = self._restart(frame)
            self._fifo.write(frame)
        samples = frame.samples
        self._held += samples
        self.seconds += samples / self._rate
        return blocks + self.drain() if self._held >= self._block_frames else blocks

    def add_silence(self, seconds: float, next_frame: av.AudioFrame) -> Iterator[Block]:
        yield from self._restart(next_frame)
        missing = round(seconds * self._rate)
        self.seconds += missing / self._rate
        for start in range(0, missing, self._block_frames):
            shape = (next_frame.layout.nb_channels, min(self._block_frames, missing - start))
            yield self._block(np.zeros(shape, np.float32))

    def drain(self) -> list[Block]:
        if (frame := self._fifo.read()) is None:
            return []
        dtype, count = _SAMPLE_TYPES[frame.format.packed.name], frame.layout.nb_channels
        planes: Any = frame.planes[:count]
        if frame.format.is_planar:
            values = np.stack([np.frombuffer(plane, dtype, frame.samples) for plane in planes])
        else:
            values = np.frombuffer(planes[0], dtype, frame.samples * count)
            values = values.reshape(-1, count).T
        self._held = 0
        return [self._block(values)]

    def _restart(self, frame: av.AudioFrame) -> list[Block]:
        blocks = self.drain()
        self._fifo, self._rate = av.AudioFifo(), frame.sample_rate
        self._block_frames = block_frames(self._rate, frame.layout.nb_channels)
        if self._is_live:
            self._block_frames = min(self._block_frames, round(_LIVE_BLOCK_S * self._rate))
        return blocks

    def _block(self, values: np.ndarray) -> Block:
        first, self.count = self.count, self.count + values.shape[1]
        if self.padding and first < self.padding.stop and self.padding.start < self.count:
            start, stop = max(0, self.padding.start - first), self.padding.stop - first
            rest = values[:, stop:]
            values = np.hstack((values[:, :start], rest)) if rest.size else values[:, :start]
        values = values[:, max(0, self.delay - first) :]
        return Block(to_float(values), self._rate, None, values.dtype.kind != "f")
