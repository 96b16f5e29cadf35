"""Takes a container apart into frames. FFmpeg gets bytes, and can open nothing itself."""

import re
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from itertools import count
from typing import Any

import av

from fingerprint.audio.inputs import Input, piped
from fingerprint.audio.layout.frames import AAC_RATES
from fingerprint.audio.layout.ogg import page_at
from fingerprint.audio.layout.starts import tag_size
from fingerprint.errors import AudioError
from tasks.monitoring.audio.frames import Coding, Frame, is_adts
from tasks.monitoring.sources.body import Body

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
_LONGEST_FRAME_S = 10.0
_OGG_PAGE = re.compile(b"OggS")


def frames_of(body: Body) -> Iterator[Frame]:
    """Every frame of the main sound, as it arrives."""
    # ID3 tags hold covers and HLS timestamps, and hide from FFmpeg what follows them.
    while size := tag_size(body):
        body.skip(size)
    is_ogg = body.peek(4) == b"OggS"
    has_sounded = False
    for link in count():
        for frame in _demux(piped(_ogg_link(body) if is_ogg else body.rest()), link):
            yield frame
            if frame.seconds:
                has_sounded = True
                body.sounded()
        # A link may be damaged or empty, and the next one whole.
        if not is_ogg or not body.peek(1):
            break
    if not has_sounded:
        raise AudioError(
            "The address does not lead to audio in a format that can be monitored. Check it in a "
            "player, or ask the station for its MP3, AAC, Ogg or HLS address."
        )


def _ogg_link(body: Body) -> Iterator[bytes]:
    """The pages of one stream of a chain. Ogg radio starts a new link at every song."""
    has_begun = False
    while body.at_hand():
        if (page := page_at(body)) is None:
            deque(map(body.skip, body.spans_until(_OGG_PAGE, 1)), 0)
        elif page.is_first and has_begun:
            return
        else:
            has_begun |= not page.is_first
            yield body.take(len(page.data))


def _demux(source: Input, link: int) -> Iterator[Frame]:
    """FFmpeg takes a failed read for the end, so we raise the error after its last frames."""
    with (
        suppress(av.FFmpegError, IndexError),  # IndexError: a stream appeared midway
        av.open(source.nameless(), container_options=_OPTIONS, metadata_errors="ignore") as opened,
    ):
        yield from _frames(opened, link)
    source.check()


def _frames(container: Any, link: int) -> Iterator[Frame]:
    stream = container.streams.best("audio")
    if stream is None or (context := stream.codec_context) is None:
        return
    codec, tick_s = context.codec.canonical_name, float(stream.time_base)
    if codec not in _OPTIONS["codec_whitelist"].split(","):
        raise AudioError(
            f"The stream's codec, {codec}, cannot be monitored. Ask the station for its MP3, AAC "
            "or Ogg address."
        )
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
    rate = AAC_RATES[min(third_byte >> 2 & 15, len(AAC_RATES) - 1)]
    channels = (third_byte & 1) << 2 | next_bits
    return Coding("aac", rate, channels)
