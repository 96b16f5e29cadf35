"""Decodes frames. What cannot be decoded becomes silence, so that the rest keeps its time."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

import av
import numpy as np

from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.audio.mono import to_mono
from fingerprint.audio.readers.collector import Collector
from fingerprint.audio.readers.packets import PacketDecoder
from fingerprint.audio.reading import Block, Notes
from fingerprint.errors import AudioError
from tasks.monitoring.audio.frames import Coding, Frame, runs_of, seconds_of

# A decoder that starts in mid-stream holds back a frame or two.
_LONGEST_LAG_S = 0.2


def to_samples(frames: Sequence[Frame]) -> Samples:
    """Mono at the engines' rate, exactly as long as the frames say."""
    samples = np.zeros(round(seconds_of(frames) * SAMPLE_RATE), np.float32)
    start_s, is_heard = 0.0, False
    for coding, members in runs_of(frames):
        run = list(members)
        at = round(start_s * SAMPLE_RATE)
        for block in to_mono(_blocks(coding, run, is_live=False), SAMPLE_RATE, Notes(None)):
            mono = block[: max(0, len(samples) - at)]
            samples[at : at + len(mono)] = mono
            at, is_heard = at + len(mono), True
        start_s += seconds_of(run)
    if not is_heard:
        raise AudioError("None of the stream's sound can be decoded.")
    return samples


def to_stereo(frames: Iterable[Frame], sample_format: str, rate: int) -> Iterator[av.AudioFrame]:
    """The sound in one format and at one rate, as it arrives."""
    blocks = (each for run in runs_of(frames) for each in _blocks(*run, is_live=True))
    for (own_rate, count), alike in groupby(blocks, lambda each: (each.rate, len(each.channels))):
        resampler = av.AudioResampler(sample_format, "stereo", rate)
        for block in alike:
            sound = av.AudioFrame.from_ndarray(block.channels.copy(), "fltp", f"{count}c")
            sound.sample_rate = own_rate
            yield from resampler.resample(sound)


def _blocks(coding: Coding, run: Iterable[Frame], *, is_live: bool) -> Iterator[Block]:
    decoder = PacketDecoder(coding.codec, coding.setup, coding.sample_rate, coding.channels)
    collector, sent_s = Collector(is_live=is_live), 0.0
    for frame in run:
        sent_s += frame.seconds
        for sound in decoder.decode(frame.data) or ():
            lag_s = sent_s - collector.seconds - sound.samples / sound.sample_rate
            if lag_s > _LONGEST_LAG_S:
                yield from collector.add_silence(lag_s, sound)
            yield from collector.add(sound)
    yield from collector.drain()
