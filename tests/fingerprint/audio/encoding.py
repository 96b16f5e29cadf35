"""Writes audio in the formats that people have, with the encoders that PyAV and soundfile ship."""

import io
import struct
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache

import av
import numpy as np
import soundfile
import soxr

from fingerprint.audio.decoder import decode
from fingerprint.signal.synthesis import synthesize_music

SECONDS = 3


@dataclass(frozen=True)
class Sndfile:
    container: str
    subtype: str
    rate: int = 44_100
    channels: int = 2
    endian: str = "FILE"


@dataclass(frozen=True)
class FFmpeg:
    container: str
    codec: str
    rate: int = 44_100
    channels: int = 2
    video: str | None = None
    bit_rate: int = 128_000
    options: dict = field(default_factory=dict)


LOSSLESS = {
    **{f"wav-{t}": Sndfile("WAV", t) for t in ("PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")},
    "wav-extensible": Sndfile("WAVEX", "PCM_24", 96_000, 6),
    "wav-big-endian": Sndfile("WAV", "PCM_16", endian="BIG"),
    "wav-64-bit": FFmpeg("wav", "pcm_s64le"),
    "rf64": Sndfile("RF64", "PCM_24", 48_000),
    "wave64": Sndfile("W64", "PCM_16"),
    "aiff": Sndfile("AIFF", "PCM_16"),
    "aifc-float": Sndfile("AIFF", "FLOAT"),
    "aifc-dwvw": Sndfile("AIFF", "DWVW_16", channels=1),
    "caf": Sndfile("CAF", "PCM_24"),
    "caf-alac": Sndfile("CAF", "ALAC_16"),
    "au": Sndfile("AU", "PCM_16"),
    "sphere": Sndfile("NIST", "PCM_16", 16_000, 1),
    "flac": Sndfile("FLAC", "PCM_24"),
    "flac-8-channels": Sndfile("FLAC", "PCM_16", 48_000, 8),
    "ogg-flac": FFmpeg("ogg", "flac"),
    "wavpack": FFmpeg("wv", "wavpack"),
    "tta": FFmpeg("tta", "tta"),
    "alac": FFmpeg("ipod", "alac"),
}
LOSSY = {
    "wav-8-bit": Sndfile("WAV", "PCM_U8", 11_025),
    **{f"wav-{t}": Sndfile("WAV", t, 22_050) for t in ("ULAW", "ALAW", "IMA_ADPCM", "MS_ADPCM")},
    **{f"wav-{t}": Sndfile("WAV", t, 8000, 1) for t in ("GSM610", "G721_32", "NMS_ADPCM_32")},
    "wav-mp3": FFmpeg("wav", "libmp3lame"),
    "au-ulaw": Sndfile("AU", "ULAW", 8000, 1),
    "mp3": FFmpeg("mp3", "libmp3lame"),
    "mp3-vbr": Sndfile("MP3", "MPEG_LAYER_III"),
    "mp3-no-header": FFmpeg("mp3", "libmp3lame", options={"write_xing": "0"}),
    "mp3-8-khz": FFmpeg("mp3", "libmp3lame", 8000, 1, None, 32_000, {"write_xing": "0"}),
    "mp2": FFmpeg("mp2", "mp2"),
    "aac": FFmpeg("adts", "aac"),
    "aac-loas": FFmpeg("latm", "aac"),
    "m4a": FFmpeg("ipod", "aac"),
    "vorbis": Sndfile("OGG", "VORBIS"),
    "opus": FFmpeg("ogg", "libopus", 48_000),
    "wma": FFmpeg("asf", "wmav2"),
    "ac3": FFmpeg("ac3", "ac3", 48_000, 6, bit_rate=384_000),
    "eac3": FFmpeg("eac3", "eac3", 48_000),
    "gsm": Sndfile("RAW", "GSM610", 8000, 1),
    "mp4-video": FFmpeg("mp4", "aac", video="mpeg4"),
    "mp4-fragmented": FFmpeg("mp4", "aac", options={"movflags": "frag_keyframe+empty_moov"}),
    "3gp-video": FFmpeg("3gp", "aac", 16_000, 1, "mpeg4", 48_000),
    "webm-video": FFmpeg("webm", "libopus", 48_000, video="libvpx"),
    "webm-from-a-browser": FFmpeg("webm", "libopus", 48_000, 1, options={"live": "1"}),
    "matroska-video": FFmpeg("matroska", "ac3", 48_000, video="mpeg4"),
    "matroska-aac": FFmpeg("matroska", "aac"),
    "mpegts-video": FFmpeg("mpegts", "mp2", 48_000, video="mpeg2video"),
    "mpegts-aac": FFmpeg("mpegts", "aac"),
    "mpegts-blu-ray": FFmpeg("mpegts", "ac3", 48_000, options={"mpegts_m2ts_mode": "1"}),
    "avi-video": FFmpeg("avi", "libmp3lame", video="mpeg4"),
}
FORMATS = LOSSLESS | LOSSY


@cache
def music(seconds=SECONDS, seed=5):
    """At 8 kHz, with nothing above 3.4 kHz, so that every format can carry it."""
    samples = soxr.resample(synthesize_music(seed, seconds), 8000, 7000)
    return soxr.resample(samples, 7000, 8000)


@cache
def sample_file(name, seconds=SECONDS):
    return encode(music(seconds), 8000, name)


def encode(samples, rate, form, *, tags=None, sound_starts_s=0):
    """The bytes of a file. `form` is a name in FORMATS, or a description like those there."""
    form = FORMATS[form] if isinstance(form, str) else form
    samples = soxr.resample(samples, rate, form.rate) if rate != form.rate else samples
    frames = np.repeat(samples[:, None], form.channels, 1) if samples.ndim == 1 else samples
    file = io.BytesIO()
    if isinstance(form, FFmpeg):
        _mux(file, frames.astype(np.float32), form, tags or {}, sound_starts_s)
        return file.getvalue()
    with soundfile.SoundFile(
        file, "w", form.rate, form.channels, form.subtype, form.endian, form.container
    ) as sound:
        for key, value in (tags or {}).items():
            setattr(sound, key, value)
        for start in range(0, len(frames), 16_384):
            sound.write(frames[start : start + 16_384])
    return file.getvalue()


def _mux(file, frames, form, tags, sound_starts_s):
    layout = {1: "mono", 2: "stereo", 6: "5.1(side)"}[form.channels]
    with av.open(file, "w", form.container, container_options=form.options) as container:
        container.metadata.update(tags)
        video = form.video and container.add_stream(form.video, 25, width=32, height=32)
        audio = container.add_stream(form.codec, form.rate, layout=layout, bit_rate=form.bit_rate)
        if form.codec in ("wavpack", "tta"):
            audio.format = "s16p" if form.codec == "wavpack" else "s16"
        for number in range(25 * len(frames) // form.rate if video else 0):
            picture = av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), np.uint8))
            picture.pts = number
            container.mux(video.encode(picture))
        if video:
            container.mux(video.encode())
        for start in range(0, len(frames), 4096):
            values = np.ascontiguousarray(frames[start : start + 4096]).reshape(1, -1)
            frame = av.AudioFrame.from_ndarray(values, "flt", layout)
            frame.sample_rate, frame.time_base = form.rate, Fraction(1, form.rate)
            frame.pts = start + round(sound_starts_s * form.rate)
            container.mux(audio.encode(frame))
        container.mux(audio.encode())


def days_of_silence(days, *, stated_frames=None):
    """A valid FLAC file of about 150 kB a day: constant frames of 65,535 samples at 8 kHz."""
    count = round(days * 86_400 * 8000 / 65_535)
    stated = count * 65_535 if stated_frames is None else stated_frames
    info = struct.pack(">HH6xQ16x", 65_535, 65_535, 8000 << 44 | 15 << 36 | stated)
    return b"fLaC\x80\0\0\x22" + info + _silent_frames(count)


@cache
def _silent_frames(count):
    parts = []
    for number in range(count):
        counter = chr(number).encode(errors="surrogatepass")
        header = b"\xff\xf8\x74\x08" + counter + b"\xff\xfe"
        frame = header + crc(header, 0x07, 8) + bytes(3)
        parts.append(frame + crc(frame, 0x8005, 16))
    return b"".join(parts)


def crc(data, polynomial, bits):
    value = 0
    for byte in data:
        value ^= byte << bits - 8
        for _ in range(8):
            value = (value << 1 ^ (polynomial if value >> bits - 1 else 0)) & (1 << bits) - 1
    return value.to_bytes(bits // 8, "big")


class Pipe(io.RawIOBase):
    """Gives its bytes a few at a time and cannot seek."""

    def __init__(self, data, step=1000):
        self.data, self.step, self.given = data, step, 0

    def readable(self):
        return True

    def readinto(self, buffer):
        piece = self.data[self.given : self.given + min(self.step, len(buffer))]
        buffer[: len(piece)] = piece
        self.given += len(piece)
        return len(piece)


def lag_and_likeness(samples, original):
    """By how many samples the first is late, and their correlation once that is undone."""
    size = len(samples) + len(original)
    product = np.fft.irfft(np.fft.rfft(samples, size) * np.fft.rfft(original, size).conj(), size)
    best = int(product.argmax())
    likeness = product[best] / np.linalg.norm(samples) / np.linalg.norm(original)
    return best if best < len(samples) else best - size, float(likeness)


def from_file_and_pipe(data):
    """What the bytes decode to, once it is checked that a pipe gives the same."""
    whole, live = decode(data), decode(Pipe(data, 4099))
    assert (live.duration, live.warnings) == (whole.duration, whole.warnings)
    np.testing.assert_allclose(live.samples, whole.samples, atol=1e-4)
    return whole


def start_of(original, decoded):
    """The second at which `original` plays in what was decoded, where it must play clearly."""
    lag, _ = lag_and_likeness(decoded.samples, original)
    heard = decoded.samples[max(0, lag) : lag + len(original)]
    assert lag_and_likeness(heard, original[max(0, -lag) :][: len(heard)])[1] > 0.9
    return lag / 8000
