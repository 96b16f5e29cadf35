"""Streams as a station sends them, or as someone has saved them."""

import io
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fingerprint.audio.decoder import Decoder, decode
from fingerprint.errors import AudioError
from tests.fingerprint.audio.by_hand import id3, silent_he_aac, with_icy_titles
from tests.fingerprint.audio.encoding import (
    FFmpeg,
    Pipe,
    encode,
    from_file_and_pipe,
    music,
    sample_file,
    start_of,
)

CAN_BE_JOINED_LATE = ("mp3", "mp2", "aac", "aac-loas", "ac3", "opus", "flac", "mpegts-aac")


@settings(max_examples=24, deadline=None, derandomize=True)
@given(st.sampled_from(CAN_BE_JOINED_LATE), st.floats(0.05, 0.3))
def test_a_stream_may_start_at_any_byte(name, share):
    data = sample_file(name, 8)
    decoded = from_file_and_pipe(data[round(share * len(data)) :])
    assert 8 * (1 - share) - 1.3 < decoded.duration < 8 * (1 - share) + 0.5
    assert start_of(music(8)[-24_000:], decoded) == pytest.approx(decoded.duration - 3, abs=0.05)


def test_vorbis_that_has_lost_its_start_is_heard_from_the_next_song():
    decoded = from_file_and_pipe(
        sample_file("vorbis")[5000:] + encode(music(seed=6), 8000, "vorbis")
    )
    assert (decoded.duration, start_of(music(seed=6), decoded)) == (3, 0)
    assert "A stream that has lost its headers was skipped." in decoded.warnings
    with pytest.raises(AudioError, match="has lost its start"):
        decode(sample_file("vorbis")[5000:])


@pytest.mark.parametrize("name", ["vorbis", "opus"])
def test_a_listener_who_gets_the_headers_and_then_the_middle_hears_no_gap(name):
    pages = [b"OggS" + page for page in sample_file(name, 8).split(b"OggS")[1:]]
    decoded = from_file_and_pipe(b"".join(pages[:2] + pages[4:]))
    assert 4 < decoded.duration < 7.5
    assert start_of(music(8)[-24_000:], decoded) == pytest.approx(decoded.duration - 3, abs=0.03)
    assert decoded.warnings == []


@pytest.mark.parametrize("name", ["mp3-no-header", "aac"])
@pytest.mark.parametrize("interval", [1024, 16_000])
@pytest.mark.parametrize("answer", [b"", b"ICY 200 OK\r\nicy-name:Radio\r\nicy-metaint:%d\r\n\r\n"])
def test_the_titles_in_a_saved_stream_are_taken_out(name, interval, answer):
    data = sample_file(name, 8)
    decoded = from_file_and_pipe((answer and answer % interval) + with_icy_titles(data, interval))
    assert np.array_equal(decoded.samples, decode(data).samples)
    assert decoded.warnings == []


def test_a_piece_of_a_saved_stream_with_titles_keeps_its_length():
    decoded = from_file_and_pipe(with_icy_titles(sample_file("mp3", 8), 8192)[16_000:])
    assert decoded.duration == pytest.approx(7, abs=0.1)
    assert start_of(music(8)[-24_000:], decoded) == pytest.approx(4, abs=0.1)
    assert decoded.warnings


def test_he_aac_has_twice_the_rate_that_its_headers_state():
    decoded = from_file_and_pipe(silent_he_aac(220) + sample_file("aac"))
    assert start_of(music(), decoded) == pytest.approx(220 * 2048 / 44_100, abs=0.05)


def test_flv_may_announce_another_rate_midway():
    first, second = (encode(music(seed=s), 8000, FFmpeg("flv", "aac", s * 8000)) for s in (2, 6))
    decoded = from_file_and_pipe(first + second[13:])
    assert decoded.duration == pytest.approx(6, abs=0.1)
    assert start_of(music(seed=6), decoded) == pytest.approx(3, abs=0.1)


def test_the_tags_between_the_segments_of_hls_leave_no_trace():
    data, segments = sample_file("aac"), []
    while data:
        size = 0
        for _ in range(20):
            size += int.from_bytes(data[size + 3 : size + 6]) >> 5 & 0x1FFF
        segments.append(id3({b"PRIV": b"timestamp\0" + bytes(8)}) + data[:size])
        data = data[size:]
    decoded = from_file_and_pipe(b"".join(segments))
    assert np.array_equal(decoded.samples, decode(sample_file("aac")).samples)
    assert decoded.warnings == []


@pytest.mark.parametrize("name", ["vorbis", "opus", "mp3", "aac", "mpegts-aac", "flac"])
def test_a_stream_that_changes_is_heard_as_it_comes(name):
    first = sample_file("mpegts-video" if name.startswith("mpegts") else "opus")
    pipe = Pipe(first + sample_file(name, 8))
    with Decoder(pipe) as decoder:
        while decoder.duration < 3 + 4:
            next(decoder)
        assert pipe.given < len(first) + len(sample_file(name, 8)) * 6.5 / 8


@pytest.mark.parametrize("start", [b"", b"mp3"])
def test_an_endless_stream_of_something_else_ends_the_reading(start):
    class Endless(io.RawIOBase):
        chunks = itertools.chain(
            [sample_file("mp3")] if start else [], itertools.repeat(b"y\n" * 9999)
        )

        def read(self, count):
            return next(self.chunks)

    if start:
        assert "Reading stopped at a long stretch that is not audio." in decode(Endless()).warnings
    else:
        with pytest.raises(AudioError, match="it is text"):
            decode(Endless())
