"""Reads with FFmpeg, packet by packet, and keeps time across whatever is damaged or missing."""

from collections import deque
from collections.abc import Iterator
from typing import Any

import av
import numpy as np
from av.audio.stream import AudioStream

from fingerprint.audio.clock import Clock
from fingerprint.audio.container import open_audio, stream_tags
from fingerprint.audio.inputs import Input
from fingerprint.audio.reading import (
    CUT_SHORT,
    Block,
    Notes,
    UnreadableError,
    block_frames,
    to_float,
)
from fingerprint.audio.tags import id3v1_tags
from fingerprint.errors import LimitError

_SAMPLE_TYPES = {"u8": "u1", "s16": "i2", "s32": "i4", "s64": "i8", "flt": "f4", "dbl": "f8"}
# These state no length, and their decoders make do with half a frame.
_BARE_FRAMES = ("mp3", "ac3", "eac3")
# Headers and packets also count what a codec adds at either end.
_PADDING_S = 0.3
_PIPE_BLOCK_S = 0.25
_LONGEST_PAUSE_PACKETS = 30_000  # of AMR, which has 50 a second
_RECENT_PACKETS = 16
_MOST_FAILURES_IN_A_ROW = 2000


def read_blocks(source: Input, notes: Notes, *, to_the_end: bool = False) -> Iterator[Block]:
    tail = source.read_at(max(0, source.size - 128), 128) if source.size else b""
    with open_audio(source, to_the_end=to_the_end) as stream:
        notes.tags = notes.tags or id3v1_tags(tail) | stream_tags(stream)
        yield from _Reader(source, stream, notes).blocks()


def read_tags(source: Input) -> dict[str, str]:
    try:
        with open_audio(source) as stream:
            return stream_tags(stream)
    except UnreadableError:
        return {}


class _Reader:
    def __init__(self, source: Input, stream: AudioStream, notes: Notes) -> None:
        self._source, self._stream, self._notes = source, stream, notes
        self._container: Any = stream.container
        self._clock = Clock(stream)
        self._fifo = av.AudioFifo()
        self._rate = self._block_frames = self._delay = 0
        self._packet_sizes: deque[int] = deque(maxlen=_RECENT_PACKETS)
        self._seconds, self._position = 0.0, 0
        self._failures = 0  # since the last good packet
        self._length_checked = source.size is None
        self._checked_at = (0.0, 0)

    def blocks(self) -> Iterator[Block]:
        for frame in self._frames():
            if not self._rate:
                yield from self._restart(frame)
            if self._failures and self._seconds:
                self._notes.warn("Parts of the file are damaged and could not be decoded.")
            if gap_s := self._clock.gap_before(frame, self._seconds, lost=self._failures > 0):
                yield from self._fill(frame, gap_s)
            self._failures, frame.pts = 0, None
            try:
                self._fifo.write(frame)
            except ValueError:  # the rate or the layout has changed
                yield from self._restart(frame)
                self._fifo.write(frame)
            self._seconds += frame.samples / self._rate
            if self._fifo.samples >= self._block_frames:
                self._check_length()
                yield from self._drain()
        self._source.check()
        yield from self._drain()
        if self._failures and not self._seconds:
            raise UnreadableError("none of its sound can be decoded")
        if self._seconds and self._ends_early():
            self._notes.warn(CUT_SHORT)

    def _frames(self) -> Iterator[av.AudioFrame]:
        decode = self._stream.codec_context.decode
        sounded = 0
        for number, packet in enumerate(self._packets()):
            if not number and not packet.has_sidedata("skip_samples"):
                self._delay = self._clock.usual_delay
            if packet.size:
                self._position = packet.pos or self._position
                self._packet_sizes.append(packet.size)
            try:
                yield from decode(packet)
            except av.FFmpegError:
                # The byte that pads SoX's GSM files holds no sound, nor do AMR's pause marks.
                self._failures += packet.size > (6 if self._clock.has_pauses else 1)
                if self._failures > _MOST_FAILURES_IN_A_ROW:
                    return
                if number - sounded > _LONGEST_PAUSE_PACKETS:
                    raise LimitError("The audio has a pause of more than ten minutes.") from None
            else:
                sounded = number

    def _packets(self) -> Iterator[Any]:
        while self._failures <= _MOST_FAILURES_IN_A_ROW:
            try:
                yield from self._container.demux(self._stream)
                return
            except av.FFmpegError:
                self._failures += 1
            except IndexError:  # PyAV, when it flushes a stream that appeared mid-file
                return

    def _fill(self, frame: av.AudioFrame, gap_s: float) -> Iterator[Block]:
        yield from self._drain()
        if self._seconds and not self._clock.has_pauses:
            self._notes.warn("The audio has gaps, which count as silence.")
        missing = round(gap_s * self._rate)
        self._seconds += missing / self._rate
        self._check_length()
        for start in range(0, missing, self._block_frames):
            shape = (frame.layout.nb_channels, min(self._block_frames, missing - start))
            yield self._block(np.zeros(shape, np.float32))

    def _restart(self, frame: av.AudioFrame) -> Iterator[Block]:
        yield from self._drain()
        self._fifo, self._rate = av.AudioFifo(), frame.sample_rate
        self._block_frames = block_frames(self._rate, frame.layout.nb_channels)
        if self._source.size is None:
            self._block_frames = min(self._block_frames, round(_PIPE_BLOCK_S * self._rate))

    def _drain(self) -> Iterator[Block]:
        if (frame := self._fifo.read()) is None:
            return
        dtype, count = _SAMPLE_TYPES[frame.format.packed.name], frame.layout.nb_channels
        planes: Any = frame.planes[:count]
        if frame.format.is_planar:
            values = np.stack([np.frombuffer(plane, dtype, frame.samples) for plane in planes])
        else:
            values = np.frombuffer(planes[0], dtype, frame.samples * count)
            values = values.reshape(-1, count).T
        skipped = min(self._delay, frame.samples)
        self._delay -= skipped
        yield self._block(to_float(values[:, skipped:]))

    def _block(self, channels: np.ndarray) -> Block:
        size = self._source.size
        return Block(channels, self._rate, min(1.0, self._position / size) if size else 0.0)

    def _ends_early(self) -> bool:
        if stated_s := self._clock.stated_s():
            # What fails to decode after the stated end is a stray tag or padding.
            slack_s = 0.06 if self._failures else _PADDING_S
            is_binding = self._failures > 0 or self._source.size is not None
            return is_binding and stated_s > self._seconds + slack_s
        if self._clock.format in _BARE_FRAMES and len(self._packet_sizes) == _RECENT_PACKETS:
            *before, last = self._packet_sizes
            if max(before) - min(before) <= 2 < min(before) - last:
                return True
        return self._failures > 0

    def _check_length(self) -> None:
        """Refuses audio past the limit without decoding that far.

        The bytes that are left, at the rate of the last block, give a forecast. A forecast and a
        header can each be wrong, so either both agree or the packets are counted.
        """
        if self._length_checked or self._source.size is None:
            return
        seconds, position = self._checked_at
        self._checked_at = (self._seconds, self._position)
        pace = (self._seconds - seconds) / max(1, self._position - position)
        if self._notes.exceeds_limit(self._seconds + pace * (self._source.size - self._position)):
            self._length_checked = True
            self._notes.check_duration(self._clock.stated_s() - _PADDING_S)
            resume_at = self._source.file.tell()
            _count_packets(self._source, self._notes)
            self._source.file.seek(resume_at)


def _count_packets(source: Input, notes: Notes) -> None:
    try:
        with open_audio(source) as stream:
            container: Any = stream.container
            tick_s, ticks = float(stream.time_base or 0), 0
            for packet in container.demux(stream):
                ticks += packet.duration or 0
                notes.check_duration(ticks * tick_s - _PADDING_S)
    except (UnreadableError, IndexError):
        return
