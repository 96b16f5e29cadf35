"""Whatever precedes the audio, and whatever changes in the middle of it."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fingerprint.audio import reading
from fingerprint.audio.decoder import decode
from fingerprint.errors import AudioError, LimitError
from tests.fingerprint.audio.by_hand import ape_tag, changing_flac, id3, id3v1, silent_ape
from tests.fingerprint.audio.encoding import (
    FORMATS,
    SECONDS,
    FFmpeg,
    Pipe,
    Sndfile,
    crc,
    encode,
    from_file_and_pipe,
    music,
    sample_file,
    start_of,
)

JOINED = (
    *("mp3", "mp3-no-header", "mp2", "aac", "aac-loas", "ac3", "eac3", "vorbis", "opus"),
    *("flac", "ogg-flac", "wav-PCM_16", "wav-FLOAT", "aiff", "au", "caf", "wave64", "wavpack"),
    *("tta", "mpegts-aac", "mpegts-video", "m4a", "mp4-fragmented", "matroska-aac"),
)
COVER = np.random.default_rng(1).bytes(1_100_000)
TAGS = st.lists(
    st.one_of(
        st.builds(
            lambda size, version: id3({b"APIC": COVER[:size]}, version),
            st.integers(0, 100_000),
            st.sampled_from([3, 4]),
        ),
        st.just(ape_tag({b"Title": b"One"})),
        st.just(id3v1(b"One")),
    ),
    max_size=2,
).map(b"".join)


@cache
def piece(name, rate, channels, seed):
    form = FORMATS[name]
    if name == "opus":
        rate = 48_000
    if name.startswith(("mp3", "mp2", "mpegts-video", "opus")):
        channels = min(channels, 2)
    return encode(music(1, seed), 8000, replace(form, rate=rate, channels=channels))


PIECES = st.tuples(
    st.sampled_from(JOINED), st.sampled_from([32_000, 44_100, 48_000]), st.sampled_from([1, 2, 6])
)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.tuples(TAGS, PIECES), min_size=2, max_size=3))
@pytest.mark.slow
def test_any_formats_joined_give_all_their_audio_from_a_file_and_a_pipe(parts):
    decoded = from_file_and_pipe(
        b"".join(tags + piece(*form, seed) for seed, (tags, form) in enumerate(parts))
    )
    assert decoded.duration == pytest.approx(len(parts), abs=0.1)
    assert decoded.warnings == []
    for seed in range(len(parts)):
        assert start_of(music(1, seed), decoded) == pytest.approx(seed, abs=0.1)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("vorbis", Sndfile("OGG", "VORBIS", 44_100, 1)),
        ("vorbis", Sndfile("OGG", "VORBIS", 22_050)),
        ("vorbis", "opus"),
        ("opus", "ogg-flac"),
        (FFmpeg("adts", "aac", 22_050), "aac"),
        (FFmpeg("latm", "aac", 22_050), "aac-loas"),
        (FFmpeg("mpegts", "aac", 22_050), "mpegts-aac"),
        (FFmpeg("flv", "aac", 22_050), FFmpeg("flv", "aac")),
        ("mp3-8-khz", "mp3"),
        ("flac", Sndfile("FLAC", "PCM_16", 22_050)),
        ("wma", FFmpeg("asf", "wmav2", 22_050)),
        ("webm-from-a-browser", FFmpeg("webm", "libopus", 48_000, options={"live": "1"})),
        ("mp4-fragmented", replace(FORMATS["mp4-fragmented"], rate=22_050)),
    ],
    ids=str,
)
def test_a_second_stream_plays_at_its_own_rate(first, second):
    decoded = from_file_and_pipe(encode(music(), 8000, first) + encode(music(seed=6), 8000, second))
    assert decoded.duration == pytest.approx(2 * SECONDS, abs=0.1)
    assert start_of(music(seed=6), decoded) == pytest.approx(SECONDS, abs=0.1)
    assert decoded.warnings == []


def test_a_wav_stream_of_unknown_length_ends_at_the_next_header():
    endless = sample_file("wav-PCM_16")[:40] + b"\xff" * 4 + sample_file("wav-PCM_16")[44:]
    decoded = from_file_and_pipe(endless + encode(music(seed=6), 8000, "wav-8-bit"))
    assert (decoded.duration, start_of(music(seed=6), decoded)) == (2 * SECONDS, SECONDS)


@pytest.mark.parametrize(("rate", "size"), [(16_000, 1000), (8000, 4000), (12_000, 200)])
def test_flac_may_change_its_rate_or_block_size_between_frames(rate, size):
    data = changing_flac([(music(1), 8000, 1000), (music(1, 6), rate, size)])
    decoded = from_file_and_pipe(data)
    assert (decoded.duration, start_of(music(1, 6), decoded), decoded.warnings) == (2, 1, [])


@pytest.mark.parametrize("name", ["flac", "aac", "ac3", "tta", "wavpack", "m4a", "mpegts-aac"])
@pytest.mark.parametrize("size", [10, len(COVER)])
def test_a_tag_of_any_size_may_precede_any_format(name, size):
    tag = id3({b"APIC": COVER[:size], b"TIT2": b"\0Front"})
    decoded = from_file_and_pipe(tag + sample_file(name))
    assert np.array_equal(decoded.samples, decode(sample_file(name)).samples)
    assert (decoded.tags, decoded.warnings) == ({"title": "Front"}, [])


def test_a_tag_may_precede_monkey_s_audio():
    decoded = from_file_and_pipe(id3({b"APIC": COVER}) + silent_ape(10) + sample_file("mp3"))
    assert (decoded.duration, decoded.warnings) == (10 + SECONDS, [])


@pytest.mark.parametrize("name", ["mp3", "aac", "flac", "vorbis", "mpegts-aac"])
def test_a_stream_that_breaks_off_does_not_take_the_next_with_it(name):
    data = sample_file(name)
    decoded = from_file_and_pipe(
        data[: len(data) * 2 // 3 + 7] + encode(music(seed=6), 8000, "opus")
    )
    assert start_of(music(seed=6), decoded) == pytest.approx(decoded.duration - SECONDS)
    assert decoded.duration > SECONDS + 1
    assert decoded.warnings


def test_what_is_skipped_between_streams_is_reported():
    decoded = from_file_and_pipe(sample_file("mp3") + COVER[:100_000] + sample_file("vorbis"))
    assert decoded.duration == 2 * SECONDS
    assert decoded.warnings == ["Some bytes are damaged or not audio, and were skipped."]


def test_bytes_that_only_look_like_headers_and_tags_are_refused():
    header = b"\xff\xf8\x74\x78\x05\xff\xfe"
    for data in ((header + crc(header, 0x07, 8)) * 5000, id3({}) * 10**6):
        with pytest.raises(AudioError):
            decode(data)


def test_a_file_may_join_only_so_many_streams_but_a_pipe_any_number(monkeypatch):
    monkeypatch.setattr(reading, "MOST_PARTS", 5)
    data = sample_file("mp3", 1) * 6
    assert decode(Pipe(data)).duration == 6
    with pytest.raises(LimitError, match="more than 5 streams"):
        decode(data)
