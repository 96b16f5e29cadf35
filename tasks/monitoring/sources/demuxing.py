"""Takes a container apart into frames. FFmpeg gets bytes, and can open nothing itself."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from itertools import count
from types import SimpleNamespace
from typing import Any

import av

from fingerprint.errors import AudioError
from tasks.monitoring.audio.frames import Coding, Frame, is_adts
from tasks.monitoring.sources.body import Body, OggLink

_OPTIONS = {
    "format_whitelist": "aac,ac3,eac3,flac,flv,loas,matroska,mov,mp3,mpegts,ogg,wav",
    "codec_whitelist": "aac,aac_latm,ac3,eac3,flac,mp2,mp2float,mp3,mp3float,opus,libopus,vorbis,"
    "libvorbis,pcm_s16le,pcm_s24le,pcm_f32le",
    "protocol_whitelist": "none",
    "formatprobesize": "16384",
    "analyzeduration": "500000",
    "max_probe_packets": "4",
    # FFmpeg would gather a megabyte of places to seek to, for each stream.
    "indexmem": "4096",
    # A live WAV stream outlasts the length in its header.
    "ignore_length": "1",
}
_ADTS_RATES = (96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000)
_LONGEST_FRAME_S = 10.0


def frames_of(body: Body) -> Iterator[Frame]:
    """Every frame of the main sound, as it arrives."""
    body.skip_tags()
    is_ogg = body.peek(4) == b"OggS"
    has_sounded = False
    for link in count():
        for frame in _demux(OggLink(body).read if is_ogg else body.read, link):
            yield frame
            if frame.seconds:
                has_sounded = True
                body.sounded()
        # A link may be damaged or empty, and the next one whole.
        if not is_ogg or not body.peek(1):
            break
    if not has_sounded:
        raise AudioError("The stream is not audio, or not in a format that can be followed.")


def _demux(read: Callable[[int], bytes], link: int) -> Iterator[Frame]:
    failures: list[Exception] = []

    def guarded_read(count: int) -> bytes:
        """FFmpeg gives what it holds when it sees the end, and the failure is raised after that."""
        try:
            return b"" if failures else read(count)
        except Exception as error:
            failures.append(error)
            return b""

    file: Any = SimpleNamespace(read=guarded_read)
    with (
        suppress(av.FFmpegError, IndexError),  # the second when a stream has appeared midway
        av.open(file, "r", container_options=_OPTIONS, metadata_errors="ignore") as container,
    ):
        yield from _frames(container, link)
    if failures:
        raise failures[0]


def _frames(container: Any, link: int) -> Iterator[Frame]:
    stream = container.streams.best("audio")
    if stream is None or (context := stream.codec_context) is None:
        return
    codec, tick_s = context.codec.canonical_name, float(stream.time_base)
    if codec not in _OPTIONS["codec_whitelist"].split(","):
        raise AudioError(f"The stream's codec, {codec}, cannot be followed.")
    coding = Coding(codec, context.sample_rate, context.channels, context.extradata or b"", link)
    for packet in container.demux(stream):
        data = bytes(packet)
        if codec == "aac" and is_adts(data):
            # FFmpeg keeps to the first frame's rate, although stations change it.
            own = _adts_coding(data[2], data[3] >> 6)
            yield Frame(own, data, 1024 * (1 + (data[6] & 3)) / own.sample_rate)
        elif data:
            seconds = (packet.duration or 0) * tick_s
            yield Frame(coding, data, seconds if 0 < seconds <= _LONGEST_FRAME_S else 0.0)


@cache
def _adts_coding(third_byte: int, next_bits: int) -> Coding:
    rate = _ADTS_RATES[min(third_byte >> 2 & 15, len(_ADTS_RATES) - 1)]
    channels = (third_byte & 1) << 2 | next_bits
    return Coding("aac", rate, channels)
