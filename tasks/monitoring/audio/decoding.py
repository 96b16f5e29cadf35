"""Decodes frames. What cannot be decoded becomes silence, so that the rest keeps its time."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any

import av
import numpy as np

from fingerprint.audio import SAMPLE_RATE, Samples
from fingerprint.audio.decoder import decode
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
        for _, sounds in alike(_decode_run(coding, run)):
            mono = _to_mono(sounds)[: max(0, len(samples) - at)]
            samples[at : at + len(mono)] = mono
            at, is_heard = at + len(mono), True
        start_s += seconds_of(run)
    if not is_heard:
        raise AudioError("None of the stream's sound can be decoded.")
    return samples


def to_sounds(frames: Iterable[Frame]) -> Iterator[av.AudioFrame]:
    for coding, run in runs_of(frames):
        yield from _decode_run(coding, run)


def alike(sounds: Iterable[av.AudioFrame]) -> Iterable[tuple[Any, Iterable[av.AudioFrame]]]:
    """Each stretch of one rate, layout and sample format."""
    return groupby(sounds, lambda each: (each.sample_rate, each.layout.name, each.format.name))


def _decode_run(coding: Coding, run: Iterable[Frame]) -> Iterator[av.AudioFrame]:
    decoder: Any = av.CodecContext.create(coding.codec, "r")
    decoder.thread_count, decoder.sample_rate = 1, coding.sample_rate
    decoder.layout, decoder.extradata = f"{coding.channels or 2}c", coding.setup or None
    lag_s = 0.0
    for frame in run:
        lag_s += frame.seconds
        try:
            sounds = decoder.decode(av.Packet(frame.data))
        except av.FFmpegError:
            continue
        for sound in sounds:
            lag_s -= sound.samples / sound.sample_rate
            if lag_s > _LONGEST_LAG_S:
                yield _silence_like(sound, lag_s)
                lag_s = 0.0
            sound.pts = None
            yield sound


def _silence_like(sound: av.AudioFrame, seconds: float) -> av.AudioFrame:
    count = round(seconds * sound.sample_rate)
    silence = av.AudioFrame(sound.format.name, sound.layout.name, count)
    silence.sample_rate = sound.sample_rate
    for plane in silence.planes:
        plane.update(bytes(plane.buffer_size))
    return silence


def _to_mono(sounds: Iterable[av.AudioFrame]) -> Samples:
    queue = av.AudioFifo()
    for sound in sounds:
        queue.write(sound)
    whole: Any = queue.read()
    values = whole.to_ndarray()
    channels = values.T if whole.format.is_planar else values.reshape(whole.samples, -1)
    return decode(channels, sample_rate=whole.sample_rate).samples
