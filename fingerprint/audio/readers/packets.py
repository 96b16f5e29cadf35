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
    decode, started_s = _decoder(run).decode, notes.heard_s
    collector = Collector(is_live=notes.is_live)
    collector.delay = run.delay or USUAL_DELAY.get(run.codec, 0)
    collector.padding = range(run.total - run.padding, run.total) if run.total else range(0)
    lost = failures = 0
    frame = None
    for data in run.packets:
        if isinstance(data, int):
            lost += data
            continue
        # A packet that wrapped `data` would lack the spare bytes into which decoders read ahead.
        packet = av.Packet(len(data))
        packet.update(data)
        try:
            frames = decode(packet)
        except av.FFmpegError:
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


def _decoder(run: Run) -> Any:
    decoder = av.CodecContext.create(_DECODERS.get(run.codec, run.codec), "r")
    decoder.thread_count, decoder.extradata = 1, run.extradata
    if run.codec == "flac":
        decoder.options = {"err_detect": "crccheck+explode"}
    try:
        decoder.open()
    except av.FFmpegError as error:
        raise UnreadableError(error.strerror) from None
    return decoder
