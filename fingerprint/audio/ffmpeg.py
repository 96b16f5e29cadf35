"""Reads with FFmpeg, packet by packet, and keeps time across whatever is damaged or missing."""

from collections.abc import Iterator
from typing import Any

import av
import numpy as np
from av.audio.stream import AudioStream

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

# Where a header states the length. For the other formats FFmpeg guesses it from the bit rate.
_STATES_LENGTH = {"aiff", "ape", "asf", "au", "caf", "flac", "matroska", "mov", "ogg", "tta", "wv"}
# The samples by which the usual encoder of each codec is late, for files that do not say.
_USUAL_DELAY = {"mp3": 1105, "mp2": 481, "aac": 1024, "ac3": 256, "eac3": 256}
_SAMPLE_TYPES = {"u8": "u1", "s16": "i2", "s32": "i4", "s64": "i8", "flt": "f4", "dbl": "f8"}
# Timestamps wobble by less than the first. A jump past the second is a new clock, not a gap.
_SHORTEST_GAP_S = 0.1
_LONGEST_GAP_S = 60.0
_PIPE_BLOCK_S = 0.25
_MOST_FAILURES_IN_A_ROW = 2000


def read_blocks(source: Input, notes: Notes, *, to_the_end: bool = False) -> Iterator[Block]:
    with open_audio(source, to_the_end=to_the_end) as stream:
        notes.tags = notes.tags or stream_tags(stream)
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
        self._format = self._container.format.name.split(",")[0]
        self._fifo = av.AudioFifo()
        self._rate = self._block_frames = self._delay = 0
        self._seconds = self._filled_s = 0.0
        self._clock_s = self._video_start_s()  # the timestamp of the first sample
        self._position = 0
        self._failures = 0  # since the last good packet
        self._length_checked = source.size is None
        self._checked_at = (0.0, 0)

    def blocks(self) -> Iterator[Block]:
        for frame in self._frames():
            if not self._rate:
                yield from self._restart(frame)
            if (gap_s := self._gap_before(frame)) > 0:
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
        if self._seconds and (self._failures or self._ends_early()):
            self._notes.warn(CUT_SHORT)

    def _frames(self) -> Iterator[av.AudioFrame]:
        decode = self._stream.codec_context.decode
        for number, packet in enumerate(self._packets()):
            if not number and not packet.has_sidedata("skip_samples") and self._format != "mov":
                self._delay = _USUAL_DELAY.get(self._stream.codec.canonical_name, 0)
            self._position = packet.pos or self._position
            try:
                yield from decode(packet)
            except av.FFmpegError:
                # A single byte is the padding of an odd-sized chunk, as in SoX's GSM files.
                self._failures += packet.size > 1
                if self._failures > _MOST_FAILURES_IN_A_ROW:
                    return

    def _packets(self) -> Iterator[Any]:
        while self._failures <= _MOST_FAILURES_IN_A_ROW:
            try:
                yield from self._container.demux(self._stream)
                return
            except av.FFmpegError:
                self._failures += 1
            except IndexError:  # PyAV, when it flushes a stream that appeared mid-file
                return

    def _video_start_s(self) -> float | None:
        """In a video, time counts from the first picture, even where the sound starts later."""
        videos = self._container.streams.video
        if any(not video.disposition & video.disposition.attached_pic for video in videos):
            return (self._container.start_time or 0) / av.time_base
        return None

    def _gap_before(self, frame: av.AudioFrame) -> float:
        if self._failures and self._seconds:
            self._notes.warn("Parts of the file are damaged and could not be decoded.")
        if frame.pts is None or (time_s := frame.time) is None:
            return 0.0
        if self._clock_s is None:
            self._clock_s = time_s
        gap_s = time_s - self._clock_s - self._seconds
        if abs(gap_s) < _SHORTEST_GAP_S and not self._failures:
            return 0.0
        # Filling is bounded by the real sound, so timestamps cannot inflate a small file.
        if 0 < gap_s <= _LONGEST_GAP_S and 2 * self._filled_s <= self._seconds + _LONGEST_GAP_S:
            return gap_s
        self._clock_s += gap_s
        return 0.0

    def _fill(self, frame: av.AudioFrame, gap_s: float) -> Iterator[Block]:
        yield from self._drain()
        if self._seconds:
            self._notes.warn("The audio has gaps, which count as silence.")
        missing = round(gap_s * self._rate)
        self._seconds += missing / self._rate
        self._filled_s += missing / self._rate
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

    def _stated_s(self) -> float:
        """The length that the header states, or 0 if it states none."""
        stream = self._stream
        has_xing_header = self._format == "mp3" and stream.start_time
        if self._format not in _STATES_LENGTH and not has_xing_header:
            return 0.0
        if stream.duration and stream.time_base:
            return float(stream.duration * stream.time_base)
        if len(self._container.streams) == 1:
            return (self._container.duration or 0) / av.time_base
        try:  # Matroska states each stream's length as a tag
            hours, minutes, seconds = map(float, stream.metadata.get("DURATION", "").split(":"))
        except ValueError:
            return 0.0
        return 3600 * hours + 60 * minutes + seconds

    def _ends_early(self) -> bool:
        if self._source.size is None or self._format == "ogg":
            return False
        # Some formats state the time of the end, and lossy codecs pad.
        return self._stated_s() - max(0.0, self._clock_s or 0.0) > self._seconds + 0.3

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
            self._notes.check_duration(self._stated_s() - max(0.0, self._clock_s or 0.0) - 1)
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
                # Packets also count a codec's padding, which is not part of the audio.
                notes.check_duration(ticks * tick_s - 1)
    except (UnreadableError, IndexError):
        return
