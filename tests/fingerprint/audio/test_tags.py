import io
import struct

import av
import pytest

from fingerprint.audio.decoder import decode
from fingerprint.audio.tags import LONGEST_TAG, read_tags
from tests.fingerprint.audio.encoding import FFmpeg, encode, music, sample_file

TAGS = {"title": "Nocturne №2", "artist": "Zoë", "album": "夜"}
ISRC = "FRZ039800212"


@pytest.mark.parametrize(
    "name",
    ["wav-PCM_16", "vorbis", "flac", "opus", "mp3", "m4a", "wma", "wavpack", "matroska-aac", "caf"],
)
def test_tags_are_read_in_every_format(name):
    assert decode(encode(music(1), 8000, name, tags=TAGS)).tags == TAGS


@pytest.mark.parametrize(
    ("form", "key"),
    [
        ("mp3", "TSRC"),
        ("opus", "ISRC"),
        ("wma", "WM/ISRC"),
        (FFmpeg("flac", "flac"), "isrc"),
        (FFmpeg("aiff", "pcm_s16be", options={"write_id3v2": "1"}), "TSRC"),
    ],
)
def test_the_isrc_is_read_under_each_of_its_keys(form, key):
    assert decode(encode(music(1), 8000, form, tags={key: ISRC})).tags == {"isrc": ISRC}


def test_vorbis_comments_are_read_past_a_cover_of_several_pages():
    tags = {"COVERART": "x" * 200_000, "ISRC": ISRC, "Title": "Late"}
    file = io.BytesIO()
    with av.open(io.BytesIO(sample_file("vorbis"))) as source, av.open(file, "w", "ogg") as target:
        stream = target.add_stream_from_template(source.streams.audio[0], opaque=True)
        stream.metadata.update(tags)
        for packet in source.demux():
            if packet.size:
                packet.stream = stream
                target.mux(packet)
    assert decode(file.getvalue()).tags == {"title": "Late", "isrc": ISRC}


def chunk(name, body):
    return name + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)


def id3(frames):
    body = b"".join(key + struct.pack(">IH", len(data), 0) + data for key, data in frames.items())
    return b"ID3\3\0\0" + bytes(len(body) >> shift & 127 for shift in (21, 14, 7, 0)) + body


def test_wav_tags_after_the_samples_are_read_and_id3_wins():
    info = chunk(b"INAM", b"Old\0") + chunk(b"IART", b"Ren\xe9e\0") + chunk(b"ISRC", b"Vinyl\0")
    tail = chunk(b"LIST", b"INFO" + info) + chunk(b"id3 ", id3({b"TIT2": b"\0New"}))
    decoded = decode(chunk(b"RIFF", sample_file("wav-PCM_16")[8:] + tail))
    assert decoded.tags == {"title": "New", "artist": "Renée"}
    assert decoded.duration == 3


def test_cover_art_is_not_mistaken_for_the_sound():
    cover = b"\0image/png\0\3\0\x89PNG\r\n\x1a\n" + bytes(3000)
    decoded = decode(id3({b"APIC": cover, b"TIT2": b"\0Art"}) + sample_file("mp3"))
    assert (decoded.duration, decoded.tags, decoded.warnings) == (3, {"title": "Art"}, [])


def test_latin_1_tags_are_read():
    tail = b"TAG" + b"Apn\xe9e".ljust(125, b"\0")
    assert decode(sample_file("mp3") + tail).tags == {"title": "Apnée"}
    flac = encode(music(1), 8000, "flac", tags={"title": "Apn?e"}).replace(b"Apn?e", b"Apn\xe9e")
    assert decode(flac).tags == {"title": "Apnée"}


def test_tags_are_plain_short_text():
    fields = [("TITLE", b"\xef\xbb\xbf a\x1b[2J\r\nb\0"), ("album", b"x" * 9999), ("isrc", b" ")]
    fields += [("artist", b"One"), ("ARTIST", b"Two"), ("album_artist", b"Various")]
    assert read_tags(fields) == {
        "title": "a [2J b",
        "artist": "One;Two",
        "album": "x" * LONGEST_TAG,
    }
