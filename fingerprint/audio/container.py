"""Opens a stream with FFmpeg, such that nothing in it can reach another file or an address."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import av
from av.audio.stream import AudioStream
from av.container import InputContainer

from fingerprint.audio.inputs import Input
from fingerprint.audio.reading import UnreadableError
from fingerprint.audio.tags import read_tags, riff_tags
from fingerprint.errors import AudioError

# Formats that hold their own audio. Playlists and scripts (hls, dash, concat, sdp) are left out.
_FORMATS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dsf,dts,eac3,flac,flv,gsm,loas,matroska,mov,mp3,mpc,mpc8,"
    "mpeg,mpegts,mxf,nistsphere,ogg,rm,shn,sox,tak,truehd,tta,voc,w64,wav,wv"
)
# FFmpeg waits for this much of a pipe before it gives the first sound.
_PIPE_OPTIONS = {"analyzeduration": "500000", "max_probe_packets": "4", "max_size": "4096"}


@contextmanager
def open_audio(source: Input, *, to_the_end: bool = False) -> Iterator[AudioStream]:
    """The sound that a player would choose. `to_the_end` overrules a WAV header's length."""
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
            container_options=options | (_PIPE_OPTIONS if source.size is None else {}),
            metadata_errors="surrogateescape",
        ) as container:
            yield _choose_stream(container)
    except av.FFmpegError as error:
        raise UnreadableError(error.strerror) from None
    finally:
        source.check()


def stream_tags(stream: AudioStream) -> dict[str, str]:
    # Ogg keeps its tags on the stream. Elsewhere a stream's title is a label such as "Stereo".
    owner = stream if stream.container.format.name == "ogg" else stream.container
    fields = [(key, text.encode(errors="surrogateescape")) for key, text in owner.metadata.items()]
    return (
        riff_tags(fields) if stream.container.format.name in ("wav", "avi") else read_tags(fields)
    )


def _choose_stream(container: InputContainer) -> AudioStream:
    if not container.streams.audio and container.streams.video:
        raise AudioError("The file is not audio: it is a video with no sound track.")
    usable = [stream for stream in container.streams.audio if stream.codec_context is not None]
    if not usable:
        raise UnreadableError("it has no sound in a known codec")
    chosen = max(usable, key=lambda stream: bool(stream.disposition & stream.disposition.default))
    for stream in container.streams:
        if stream is not chosen:
            stream.discard = av.stream.Discard.all
    chosen.codec_context.thread_count = 1
    return chosen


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
