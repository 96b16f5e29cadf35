"""Decodes frames that need no container, and keeps the time of those that are lost."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import av

from fingerprint.audio.readers.collector import (
    MOST_FAILURES_IN_A_ROW,
    PADDING_S,
    USUAL_DELAY,
    Collector,
)
from fingerprint.audio.reading import CUT_SHORT, DAMAGED, Block, Notes, UnreadableError

_DECODERS = {"mp3": "mp3float"}


@dataclass
class Run:
    """Frames for one decoder. A number among the `packets` stands for so many lost frames.

    `total` is the count of samples that a header states, with `delay` and `padding`, or 0.
    """

    codec: str
    packets: Iterable[bytes | int]
    total: int = 0
    delay: int = 0
    padding: int = 0
    extradata: bytes | None = None


def read_blocks(run: Run, notes: Notes) -> Iterator[Block]:
    decode, started_s = PacketDecoder(run.codec, run.extradata).decode, notes.heard_s
    collector = Collector(is_live=notes.is_live)
    collector.delay = run.delay or USUAL_DELAY.get(run.codec, 0)
    collector.padding = range(run.total - run.padding, run.total) if run.total else range(0)
    lost = failures = 0
    frame = None
    for data in run.packets:
        if isinstance(data, int):
            lost += data
            continue
        if (frames := decode(data)) is None:
            notes.warn(DAMAGED)
            lost, failures = lost + 1, failures + 1
            if failures > MOST_FAILURES_IN_A_ROW:
                break
            continue
        for frame in frames:
            if lost:
                gap_s = lost * frame.samples / frame.sample_rate
                if notes.may_fill(gap_s, started_s + collector.seconds):
                    yield from collector.add_silence(gap_s, frame)
                lost = failures = 0
            yield from collector.add(frame)
    yield from collector.drain()
    if frame is None and failures:
        raise UnreadableError("none of its sound can be decoded")
    if frame and run.total - collector.count > PADDING_S * frame.sample_rate:
        notes.warn(CUT_SHORT)


class PacketDecoder:
    """`rate` and `channels` are needed only for codecs whose frames do not state them."""

    def __init__(self, codec: str, setup: bytes | None, rate: int = 0, channels: int = 0) -> None:
        context: Any = av.CodecContext.create(_DECODERS.get(codec, codec), "r")
        context.thread_count, context.extradata = 1, setup or None
        if rate:
            context.sample_rate, context.layout = rate, f"{channels or 2}c"
        if codec == "flac":
            context.options = {"err_detect": "crccheck+explode"}
        self._context = context

    def decode(self, data: bytes) -> list[av.AudioFrame] | None:
        """None if the packet is damaged."""
        # A packet that wrapped `data` would lack the spare bytes into which decoders read ahead.
        packet = av.Packet(len(data))
        packet.update(data)
        try:
            return self._context.decode(packet)
        except av.FFmpegError:
            return None
