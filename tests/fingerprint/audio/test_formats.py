import io
import os
import subprocess
import sys
import threading

import numpy as np
import pytest
import soundfile

from fingerprint.audio.decoder import Decoder, decode
from tests.fingerprint.audio.encoding import (
    FORMATS,
    LOSSLESS,
    SECONDS,
    FFmpeg,
    Sndfile,
    encode,
    from_file_and_pipe,
    lag_and_likeness,
    music,
    sample_file,
)


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_audio_at_the_same_time(name):
    decoded = decode(sample_file(name))
    lag, likeness = lag_and_likeness(decoded.samples, music())
    assert decoded.samples.dtype == np.float32
    assert decoded.warnings == []
    assert lag == 0
    assert likeness > (0.999 if name in LOSSLESS else 0.95)
    assert decoded.duration == pytest.approx(SECONDS, abs=0 if name in LOSSLESS else 0.06)
    assert decoded.samples.std() == pytest.approx(music().std(), rel=0.15)


@pytest.mark.parametrize("name", FORMATS)
def test_a_pipe_gives_what_the_file_gives(name):
    assert from_file_and_pipe(sample_file(name)).warnings == []


@pytest.mark.parametrize("name", ["wav-PCM_16", "mp3", "aac", "mpegts-aac", "webm-from-a-browser"])
def test_a_live_stream_is_heard_before_it_ends(name):
    data = sample_file(name, 8)
    reading, writing = os.pipe()
    heard = threading.Event()

    def broadcast():
        with os.fdopen(writing, "wb") as pipe:
            pipe.write(data[: len(data) * 6 // 8])
            pipe.flush()
            assert heard.wait(60)

    broadcaster = threading.Thread(target=broadcast)
    broadcaster.start()
    with os.fdopen(reading, "rb") as pipe, Decoder(pipe) as decoder:
        while decoder.duration < (1 if name.startswith("webm") else 4):  # 5 s to a WebM cluster
            next(decoder)
        assert broadcaster.is_alive()
        assert decoder.progress is None
        heard.set()
        list(decoder)
    broadcaster.join()


@pytest.mark.parametrize("rate", [7350, 11_025, 16_000, 32_000, 48_000, 192_000, 384_000])
def test_the_sample_rate_makes_no_difference(rate):
    samples = decode(encode(music(), 8000, Sndfile("WAV", "FLOAT", rate, 1))).samples
    np.testing.assert_allclose(samples[200:-200], music()[200:-200], atol=3e-3)


@pytest.mark.parametrize("name", ["song.mp3", "song", "-i a:b %d.m3u8", "http:", "曲 \udce9.gsm"])
def test_the_name_makes_no_difference(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for form in ("flac", "vorbis"):
        (tmp_path / name).write_bytes(sample_file(form))
        assert np.array_equal(decode(name).samples, decode(sample_file(form)).samples)


@pytest.mark.parametrize("name", ["wav-PCM_16", "vorbis", "m4a"])
def test_an_open_file_is_read_from_where_it_stands_and_left_open(name):
    file = io.BytesIO(b"preamble" + sample_file(name))
    file.seek(8)
    assert np.array_equal(decode(file).samples, decode(sample_file(name)).samples)
    assert not file.closed


@pytest.mark.parametrize("name", ["vorbis", "opus", "mp3-no-header", "aac"])
def test_rate_and_channels_may_change_midway(name):
    first = FORMATS[name]
    if name == "vorbis":
        second = Sndfile("OGG", "VORBIS", 22_050, 1)
    else:
        options = first.options | ({"id3v2_version": "0"} if first.container == "mp3" else {})
        second = FFmpeg(first.container, first.codec, 24_000, 1, None, 64_000, options)
    decoded = decode(sample_file(name) + encode(music(seed=6), 8000, second))
    lag, likeness = lag_and_likeness(decoded.samples[SECONDS * 8000 :], music(seed=6))
    assert decoded.duration == pytest.approx(2 * SECONDS, abs=0.15)
    assert 0 <= lag < 700
    assert likeness > 0.95


def test_an_ogg_file_joined_to_itself_plays_twice():
    once = decode(sample_file("vorbis")).samples
    twice = decode(sample_file("vorbis") * 2)
    assert (len(twice.samples), twice.warnings) == (2 * len(once), [])


def test_time_in_a_video_counts_from_its_first_picture():
    decoded = decode(encode(music(), 8000, "matroska-video", sound_starts_s=1))
    assert lag_and_likeness(decoded.samples, music())[0] == pytest.approx(8000, abs=50)
    assert decoded.warnings == []


@pytest.mark.parametrize("length", [0, 1000, 0x7FFFF000, 0xFFFFFFFF])
def test_a_wav_header_with_the_wrong_length_is_overruled(length):
    data = sample_file("wav-PCM_16")
    data = data[:40] + length.to_bytes(4, "little") + data[44:]
    assert from_file_and_pipe(data).duration == SECONDS
    decoded = decode(data, max_duration_s=10)
    assert (decoded.duration, decoded.warnings) == (SECONDS, [])


def test_an_aiff_file_that_was_written_to_a_pipe_is_not_cut_short():
    data = bytearray(sample_file("aiff"))
    for mark, offset, length in (
        (b"FORM", 4, 0x7F000050),
        (b"COMM", 10, 0x7F000000 // 4),
        (b"SSND", 4, 0x7F000008),
    ):
        at = data.index(mark) + offset
        data[at : at + 4] = length.to_bytes(4, "big")
    decoded = decode(data)
    assert (decoded.duration, decoded.warnings) == (SECONDS, [])


def test_the_padding_after_an_odd_number_of_gsm_blocks_is_no_damage():
    data = sample_file("wav-GSM610")
    at = data.index(b"data") + 4
    padded = data[:at] + (75 * 65 + 1).to_bytes(4, "little") + data[at + 4 :][: 75 * 65] + b"\0"
    decoded = decode(padded)
    assert (decoded.duration, decoded.warnings) == (SECONDS, [])


@pytest.mark.parametrize("name", ["mp3", "flac", "wavpack", "vorbis", "wav-PCM_16"])
@pytest.mark.parametrize("tail", [b"TAG".ljust(128, b"\0"), b"LYRICSBEGIN000011LYRICS200"])
def test_a_tag_after_the_audio_is_no_damage(name, tail):
    decoded = decode(sample_file(name) + tail)
    assert decoded.warnings == []
    assert decoded.duration == pytest.approx(SECONDS, abs=0.03)


@pytest.mark.parametrize("name", ["flac", "wav-PCM_16", "vorbis", "aiff"])
def test_an_id3_tag_before_another_format_is_passed_over(name):
    tag = b"ID3\3\0\0\0\0\2\0" + bytes(256)
    assert np.array_equal(
        decode(tag + sample_file(name)).samples, decode(sample_file(name)).samples
    )


def test_wav_and_vorbis_do_not_load_ffmpeg(tmp_path):
    for name in ("a.wav", "a.ogg"):
        soundfile.write(tmp_path / name, music(), 8000)
    script = (
        "import sys; from fingerprint.audio.decoder import decode;"
        "assert 'soundfile' not in sys.modules; [decode(path) for path in sys.argv[1:]];"
        "assert not {'av', 'scipy', 'numba'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, *tmp_path.iterdir()], check=True)
