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
from fingerprint.audio.reading import Notes, UnreadableError
from fingerprint.audio.tags.fields import read_tags, riff_tags
from fingerprint.errors import AudioError

# Formats that hold their own audio. Those that name other files or addresses (hls, dash, concat,
# sdp, imf, mlv, vobsub) are left out, and so are the formats of games, which other bytes resemble.
_FORMATS = (
    "aa,aac,ac3,acm,act,adx,aea,aiff,amr,apac,ape,asf,ast,au,avi,avr,bonk,caf,dhav,dsf,dss,"
    "dts,dtshd,dv,eac3,epaf,flac,flv,gsm,gxf,hcom,hxvs,iamf,iff,ifv,ilbc,ircam,ivr,kux,laf,lc3,"
    "live_flv,loas,luodat,lvf,lxf,matroska,mlp,mmf,mov,mp3,mpc,mpc8,mpeg,mpegts,mtv,mv,mxf,mxg,"
    "nistsphere,nsp,nsv,nut,nuv,ogg,oma,osq,pmp,pva,pvf,qcp,qoa,r3d,rka,rm,s337m,sds,sdx,shn,smjpeg,"
    "sox,spdif,swf,tak,truehd,tta,ty,vivo,voc,vqf,w64,wav,wavarc,wsd,wtv,wv,wve,xwma"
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
_MOST_TRACKS_NAMED = 16
_MOST_WAITING_PACKETS, _MOST_WAITING_BYTES = 50_000, 64 << 20


class Sound(NamedTuple):
    """`first_packets` were read while the stream was being chosen."""

    stream: AudioStream
    first_packets: list[av.Packet]


@contextmanager
def open_sound(
    source: Input, notes: Notes, format: str | None = None, *, to_the_end: bool = False
) -> Iterator[Sound]:
    """The track that `notes` ask for. `to_the_end` overrules the length in a WAV header."""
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
            container_options=options
            | (_LIVE_OPTIONS if notes.is_live and not source.size else {}),
            metadata_errors="surrogateescape",
        ) as container:
            yield _chosen_sound(container, notes)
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


def _chosen_sound(container: InputContainer, notes: Notes) -> Sound:
    """A container with one track is read whichever track was asked for.

    It may be one part of a broadcast, or be nested inside the track that was chosen.
    """
    tracks = list(container.streams.audio)
    notes.track_count = max(notes.track_count, len(tracks))
    if len(tracks) < 2:
        return _main_sound(container)
    if notes.audio_track is None:
        sound = _main_sound(container)
        notes.track_read = [each.index for each in tracks].index(sound.stream.index) + 1
        notes.warn(_other_tracks(tracks, notes.track_read))
        return sound
    notes.check_track()
    chosen = tracks[notes.audio_track - 1 : notes.audio_track]
    if not chosen or chosen[0].codec_context is None:
        raise AudioError(f"Audio track {notes.audio_track} has no sound in a known codec.")
    _keep_only(container, chosen)
    chosen[0].codec_context.thread_count = 1
    return Sound(chosen[0], [])


def _other_tracks(tracks: list[AudioStream], read: int) -> str:
    numbers = [number for number in range(1, len(tracks) + 1) if number != read]
    others = [f"{n}{_label(tracks[n - 1])}" for n in numbers[:_MOST_TRACKS_NAMED]]
    more = ", …" if numbers[_MOST_TRACKS_NAMED:] else ""
    return (
        f"The file has {len(tracks)} audio tracks, and only track {read}{_label(tracks[read - 1])} "
        f"was read. Set audio_track to {', '.join(others)}{more} or all to read the rest."
    )


def _label(track: AudioStream) -> str:
    """Its title and language, as far as the file states them."""
    texts = (track.metadata.get(key, "") for key in ("title", "name", "language"))
    words = [
        "".join(filter(str.isprintable, text[:40])) for text in texts if text not in ("", "und")
    ]
    return f" ({', '.join(words)})" if words else ""


def _main_sound(container: InputContainer) -> Sound:
    """The track that a player would choose."""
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
