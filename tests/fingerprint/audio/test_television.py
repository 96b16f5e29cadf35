"""Several sound tracks, MPEG-TS that changes, and what comes out of video equipment."""

import io
import shutil
import subprocess
from dataclasses import replace
from fractions import Fraction

import av
import numpy as np
import pytest
import soxr
from av.stream import Disposition

from fingerprint.audio.decoder import decode
from tests.fingerprint.audio.by_hand import dsdiff
from tests.fingerprint.audio.encoding import (
    FORMATS,
    SECONDS,
    FFmpeg,
    Sndfile,
    encode,
    from_file_and_pipe,
    music,
    sample_file,
    start_of,
)

MAIN, OTHER = music(), music(seed=6)


def frame_of(samples, start):
    values = np.repeat(soxr.resample(samples, 8000, 48_000), 2)[None]
    frame = av.AudioFrame.from_ndarray(values, "flt", "stereo")
    frame.sample_rate, frame.time_base, frame.pts = 48_000, Fraction(1, 48_000), start
    return frame


def with_tracks(format, *tracks):
    """A track is its samples, or None, and its disposition."""
    file = io.BytesIO()
    with av.open(file, "w", format) as container:
        streams = [container.add_stream("aac", 48_000, layout="stereo") for _ in tracks]
        packets = []
        for stream, (samples, disposition) in zip(streams, tracks, strict=True):
            stream.disposition, stream.metadata["language"] = disposition, "eng"
            if samples is not None:
                packets += stream.encode(frame_of(samples, 0)) + stream.encode()
        container.mux(sorted(packets, key=lambda packet: packet.pts))
    return file.getvalue()


@pytest.mark.parametrize("format", ["mpegts", "matroska", "mp4"])
@pytest.mark.parametrize(
    "first",
    [
        (OTHER, Disposition.visual_impaired | Disposition.descriptions),
        (OTHER, Disposition.visual_impaired | Disposition.descriptions | Disposition.default),
        (None, Disposition.default),
    ],
    ids=["description", "description by default", "empty"],
)
def test_the_main_sound_is_read(format, first):
    decoded = from_file_and_pipe(with_tracks(format, first, (MAIN, 0)))
    assert start_of(MAIN, decoded) == pytest.approx(0, abs=0.03)
    assert decoded.duration == pytest.approx(SECONDS, abs=0.05)


def test_the_default_track_wins_and_a_description_alone_is_read():
    tracks = (OTHER, 0), (MAIN, Disposition.default)
    assert start_of(MAIN, decode(with_tracks("matroska", *tracks))) < 0.03
    assert (
        start_of(OTHER, decode(with_tracks("mpegts", (OTHER, Disposition.visual_impaired)))) < 0.03
    )


def joined(name="mpegts-aac", *, starts_s=0, **options):
    second = replace(FORMATS[name], options=options)
    data = sample_file("mpegts-aac") + encode(OTHER, 8000, second, sound_starts_s=starts_s)
    return from_file_and_pipe(data)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("mpegts-aac", {}),
        ("mpegts-aac", {"mpegts_start_pid": "512"}),
        ("mpegts-aac", {"mpegts_start_pid": "512", "mpegts_pmt_start_pid": "600"}),
        ("mpegts-aac", {"mpegts_start_pid": "512", "mpegts_service_id": "7"}),
        ("mpegts-video", {}),
        ("mpegts-blu-ray", {"mpegts_m2ts_mode": "1"}),
    ],
    ids=str,
)
def test_mpegts_goes_on_under_other_numbers_and_codecs(name, options):
    decoded = joined(name, **options)
    assert decoded.duration == pytest.approx(2 * SECONDS, abs=0.1)
    assert start_of(OTHER, decoded) == pytest.approx(SECONDS, abs=0.1)
    assert decoded.warnings == []


@pytest.mark.parametrize("options", [{}, {"mpegts_start_pid": "512"}], ids=str)
def test_a_gap_in_mpegts_is_kept_or_else_given_in_a_warning(options):
    short, long = joined(starts_s=20, **options), joined(starts_s=120, **options)
    assert start_of(OTHER, short) == pytest.approx(20, abs=0.05)
    assert short.warnings == ["The audio has gaps, which count as silence."]
    assert start_of(OTHER, long) == pytest.approx(SECONDS, abs=0.1)
    assert long.warnings == ["A gap of 116.9 s at 3.0 s was closed, so what follows it is early."]


def as_samples(bursts, container, silent_frames=0):
    words = np.frombuffer(bytes(4 * silent_frames) + bursts[: len(bursts) // 4 * 4], "<i2")
    return encode(words.reshape(-1, 2), 44_100, Sndfile(container, "PCM_16"))


@pytest.mark.parametrize("container", ["WAV", "AIFF", "FLAC"])
@pytest.mark.parametrize("silent_s", [0, 2])
def test_ac3_that_is_stored_as_samples_is_decoded(container, silent_s):
    bursts = encode(MAIN, 8000, FFmpeg("spdif", "ac3", bit_rate=448_000))
    decoded = from_file_and_pipe(as_samples(bursts, container, 44_100 * silent_s))
    assert (start_of(MAIN, decoded), decoded.warnings) == (silent_s, [])
    assert start_of(MAIN, decode(bursts)) == 0


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs Debian's ffmpeg, to encode DTS")
@pytest.mark.parametrize("container", ["WAV", "FLAC"])
@pytest.mark.parametrize("packing", ["spdif", "16 bits", "14 bits"])
def test_dts_that_is_stored_as_samples_is_decoded(container, packing):
    format, rate = ("spdif", "1000k") if packing == "spdif" else ("dts", "1234k")
    command = f"ffmpeg -v error -i - -c:a dca -b:a {rate} -strict -2 -f {format} -".split()
    source = sample_file("wav-PCM_16")
    data = subprocess.run(command, input=source, capture_output=True, check=True).stdout
    if packing == "16 bits":
        data = np.frombuffer(data, ">i2").astype("<i2").tobytes()
    if packing == "14 bits":
        bits = np.unpackbits(np.frombuffer(data, np.uint8)).reshape(-1, 14)
        words = np.packbits(np.hstack([bits[:, :1], bits[:, :1], bits]))
        data = words.view(">i2").astype("<i2").tobytes()
    decoded = from_file_and_pipe(as_samples(data, container))
    assert start_of(MAIN, decoded) == pytest.approx(0, abs=0.02)


def test_dsdiff_is_read():
    decoded = from_file_and_pipe(dsdiff(music(1)))
    assert (decoded.duration, decoded.warnings) == (1, [])
    assert start_of(music(1), decoded) == pytest.approx(0, abs=0.001)


def test_dv_is_read():
    file = io.BytesIO()
    with av.open(file, "w", "dv") as container:
        video = container.add_stream("dvvideo", 25, width=720, height=576, pix_fmt="yuv420p")
        audio = container.add_stream("pcm_s16le", 48_000, layout="stereo")
        for number, samples in enumerate(np.split(music(1), 25)):
            picture = av.VideoFrame(720, 576, "yuv420p")
            picture.pts = number
            container.mux(video.encode(picture) + audio.encode(frame_of(samples, 1920 * number)))
    decoded = from_file_and_pipe(file.getvalue())
    assert (decoded.duration, start_of(music(1), decoded), decoded.warnings) == (1, 0, [])


def test_a_piece_from_the_middle_of_a_dvd_is_read():
    data = encode(music(8), 8000, FFmpeg("vob", "mp2", 48_000))
    decoded = from_file_and_pipe(data[20_001:])
    assert start_of(music(8)[-24_000:], decoded) == pytest.approx(decoded.duration - 3, abs=0.05)
