"""Reads a container with FFmpeg, and keeps time across whatever is damaged or missing."""

from collections.abc import Iterator
from typing import Any

import av

from fingerprint.audio.inputs import Input
from fingerprint.audio.readers.clock import Clock, Programme
from fingerprint.audio.readers.collector import MOST_FAILURES_IN_A_ROW, PADDING_S, Collector
from fingerprint.audio.readers.container import Sound, open_sound, stream_tags
from fingerprint.audio.readers.rates import with_new_setups
from fingerprint.audio.reading import CUT_SHORT, DAMAGED, Block, Notes, UnreadableError
from fingerprint.audio.tags.timecode import container_timecode
from fingerprint.errors import AudioError, LimitError

_LONGEST_PAUSE_PACKETS = 30_000  # of AMR, which has 50 a second


def read_blocks(
    source: Input,
    notes: Notes,
    *,
    format: str | None = None,
    to_the_end: bool = False,
    programme: Programme | None = None,
) -> Iterator[Block]:
    with open_sound(source, notes, format, to_the_end=to_the_end) as sound:
        notes.add_tags(stream_tags(sound.stream))
        notes.add_timecode(container_timecode(sound.stream.container))
        reader = _Reader(source, sound, notes, programme or Programme())
        for block in reader.blocks():
            done = min(1.0, reader.position / source.size) if source.size else None
            yield block._replace(done=done)


def check_length(source: Input, notes: Notes, before_s: float) -> None:
    """Raises if `before_s` plus the length in the header or the packets passes the limit."""
    try:
        with open_sound(source, Notes(None, audio_track=notes.audio_track)) as (stream, _):
            notes.check_duration(before_s + Clock(stream, Programme()).stated_s() - PADDING_S)
            container: Any = stream.container
            tick_s, ticks = float(stream.time_base or 0), 0
            for packet in container.demux(stream):
                ticks += packet.duration or 0
                notes.check_duration(before_s + ticks * tick_s - PADDING_S)
    except (UnreadableError, AudioError, IndexError):
        return


class _Reader:
    def __init__(self, source: Input, sound: Sound, notes: Notes, programme: Programme) -> None:
        self.position = 0
        self._source, self._sound, self._notes = source, sound, notes
        self._clock = Clock(sound.stream, programme)
        self._collector = Collector(is_live=notes.is_live)
        self._started_s = notes.heard_s
        self._failures = 0  # since the last good packet
        self._is_suspect = False

    def blocks(self) -> Iterator[Block]:
        collector, clock = self._collector, self._clock
        for frame in self._frames():
            if self._failures and collector.seconds:
                self._notes.warn(DAMAGED)
            if not collector.seconds and clock.goes_on_with(frame):
                collector.delay = 0
            lost = self._failures > 0 or self._is_suspect
            if gap_s := clock.gap_before(frame, collector.seconds, lost=lost):
                yield from self._fill(frame, gap_s)
            self._failures, self._is_suspect = 0, False
            yield from collector.add(frame)
        self._source.check()
        yield from collector.drain()
        clock.stop(collector.seconds)
        if self._failures and not collector.seconds:
            raise UnreadableError("none of its sound can be decoded")
        if collector.seconds and self._ends_early():
            self._notes.warn(CUT_SHORT)
        if clock.is_outrun(collector.seconds):
            self._notes.warn(
                "The sound is longer than its timestamps say, so its sample rate may be stated "
                "wrongly. Times and speeds may be off."
            )

    def _frames(self) -> Iterator[av.AudioFrame]:
        decoder: Any = self._sound.stream.codec_context
        packets = self._packets()
        # In MPEG-TS each frame has a header, from which the decoder learns of a new rate itself.
        if decoder.name == "aac" and decoder.extradata and self._clock.format != "mpegts":
            tick_s = float(self._sound.stream.time_base or 0)
            with_setups = with_new_setups(packets, decoder.extradata, tick_s)
        else:
            with_setups = ((packet, None) for packet in packets)
        sounded = 0
        for number, (packet, new_setup) in enumerate(with_setups):
            if not number and not packet.has_sidedata("skip_samples"):
                self._collector.delay = self._clock.usual_delay
            if new_setup:
                # An AAC decoder would keep the rate that it started with.
                decoder = av.CodecContext.create("aac", "r")
                decoder.extradata = new_setup
            self.position = packet.pos or self.position
            self._is_suspect |= packet.is_corrupt
            try:
                yield from decoder.decode(packet)
            except av.FFmpegError:
                # The byte that pads SoX's GSM files holds no sound, nor do AMR's pause marks.
                self._failures += packet.size > (6 if self._clock.has_pauses else 1)
                if self._failures > MOST_FAILURES_IN_A_ROW:
                    return
                if number - sounded > _LONGEST_PAUSE_PACKETS:
                    raise LimitError("The audio has a pause of more than ten minutes.") from None
            else:
                sounded = number

    def _packets(self) -> Iterator[Any]:
        stream, first_packets = self._sound
        container: Any = stream.container
        yield from first_packets
        while self._failures <= MOST_FAILURES_IN_A_ROW:
            try:
                yield from container.demux(stream)
                return
            except av.FFmpegError:
                self._failures += 1
            except IndexError:  # PyAV, when it flushes a stream that appeared mid-file
                return

    def _fill(self, frame: av.AudioFrame, gap_s: float) -> Iterator[Block]:
        at_s = self._started_s + self._collector.seconds
        if self._clock.expects(gap_s, at_s) or self._notes.may_fill(gap_s, at_s):
            yield from self._collector.add_silence(gap_s, frame)
        else:
            self._clock.close_gap(gap_s)

    def _ends_early(self) -> bool:
        if stated_s := self._clock.stated_s():
            # What fails to decode after the stated end is a stray tag or padding.
            slack_s = 0.06 if self._failures else PADDING_S
            is_binding = self._failures > 0 or self._source.size is not None
            return is_binding and stated_s > self._collector.seconds + slack_s
        # FFmpeg reports the end of every GXF file as an error.
        return self._failures > 0 and self._clock.format != "gxf"
