"""Opens a stream with FFmpeg, such that nothing in it can reach another file or an address."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, NamedTuple

import av
from av.audio.stream import AudioStream
from av.container import InputContainer
from av.stream import Disposition

from fingerprint.audio.inputs import Input
from fingerprint.audio.reading import UnreadableError
from fingerprint.audio.tags.fields import read_tags, riff_tags
from fingerprint.errors import AudioError

# Formats that hold their own audio. Playlists and scripts (hls, dash, concat, sdp) are left out.
_FORMATS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dsf,dts,dtshd,dv,eac3,flac,flv,gsm,iff,loas,matroska,mov,"
    "mp3,mpc,mpc8,mpeg,mpegts,mxf,nistsphere,ogg,rm,shn,sox,spdif,tak,truehd,tta,voc,w64,wav,wv"
)
# Their tags are APE or chunks of WAV, of which FFmpeg reads less than we do.
_TAGS_READ_ELSEWHERE = {"ape", "mpc", "mpc8", "tak", "tta", "wav", "wv"}
# FFmpeg waits for this much of a pipe before it gives the first sound.
_LIVE_OPTIONS = {"analyzeduration": "500000", "max_probe_packets": "4", "max_size": "4096"}
_SIDE_SOUND = (
    Disposition.visual_impaired
    | Disposition.hearing_impaired
    | Disposition.descriptions
    | Disposition.comment
    | Disposition.karaoke
    | Disposition.dependent
)
# A sound track that has no packet while another runs this long is taken to be empty.
_LONGEST_WAIT_S = 30
_MOST_WAITING_PACKETS, _MOST_WAITING_BYTES = 50_000, 64 << 20


class Sound(NamedTuple):
    """`first_packets` were read while the stream was being chosen."""

    stream: AudioStream
    first_packets: list[av.Packet]


@contextmanager
def open_sound(
    source: Input, format: str | None = None, *, to_the_end: bool = False, is_live: bool = False
) -> Iterator[Sound]:
    """The sound that a player would choose. `to_the_end` overrules a WAV header's length."""
    source = source.shielded()
    options = {
        "format_whitelist": _FORMATS,
        "protocol_whitelist": "none",
        "codec_whitelist": _audio_decoders(),
        "ignore_length": str(int(to_the_end)),
    }
    try:
        with av.open(
            source.nameless(),
            "r",
            format,
            container_options=options | (_LIVE_OPTIONS if is_live and not source.size else {}),
            metadata_errors="surrogateescape",
        ) as container:
            yield _main_sound(container)
    except av.FFmpegError as error:
        raise UnreadableError(error.strerror) from None
    finally:
        source.check()


def stream_tags(stream: AudioStream) -> dict[str, str]:
    format = stream.container.format.name
    if format in _TAGS_READ_ELSEWHERE:
        return {}
    # Ogg keeps its tags on the stream. Elsewhere a stream's title is a label such as "Stereo".
    owner = stream if format == "ogg" else stream.container
    fields = [(key, text.encode(errors="surrogateescape")) for key, text in owner.metadata.items()]
    return riff_tags(fields) if format == "avi" else read_tags(fields)


def _main_sound(container: InputContainer) -> Sound:
    if not container.streams.audio and container.streams.video:
        raise AudioError("The file is not audio: it is a video with no sound track.")
    usable = [stream for stream in container.streams.audio if stream.codec_context is not None]
    if not usable:
        raise UnreadableError("it has no sound in a known codec")
    usable.sort(
        key=lambda stream: (
            bool(stream.disposition & _SIDE_SOUND),
            not stream.disposition & Disposition.default,
        )
    )
    _keep_only(container, usable)
    packets = _until_the_first_sounds(container, usable) if usable[1:] else []
    heard = {packet.stream_index for packet in packets}
    chosen = next((stream for stream in usable if stream.index in heard), usable[0])
    _keep_only(container, [chosen])
    chosen.codec_context.thread_count = 1
    return Sound(chosen, [packet for packet in packets if packet.stream_index == chosen.index])


def _keep_only(container: InputContainer, streams: list[AudioStream]) -> None:
    kept = {stream.index for stream in streams}
    for stream in container.streams:
        if stream.index not in kept:
            stream.discard = av.stream.Discard.all


def _until_the_first_sounds(container: Any, streams: list[AudioStream]) -> list[av.Packet]:
    packets: list[av.Packet] = []
    ticks: Counter[int] = Counter()
    size = 0
    with suppress(av.FFmpegError, IndexError):
        for packet in container.demux(streams):
            if not packet.size:
                continue
            packets.append(packet)
            size += packet.size
            ticks[packet.stream_index] += packet.duration or 0
            if (
                packet.stream_index == streams[0].index
                or ticks[packet.stream_index] * (packet.time_base or 0) > _LONGEST_WAIT_S
                or len(packets) > _MOST_WAITING_PACKETS
                or size > _MOST_WAITING_BYTES
            ):
                break
    return packets


@cache
def _audio_decoders() -> str:
    """Keeps FFmpeg from decoding video and cover art while it probes."""
    names = []
    for name in av.codecs_available:
        try:
            if av.Codec(name, "r").type == "audio":
                names.append(name)
        except ValueError:
            continue
    return ",".join(names)
