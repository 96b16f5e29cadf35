import io

import av
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fingerprint.audio.decoder import decode
from fingerprint.audio.tags.fields import LONGEST_TAG, read_tags
from tests.fingerprint.audio.by_hand import ape_tag, chunk, id3, id3v1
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


LONG = "A title that runs well past the thirty characters of ID3v1"


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
def test_a_latin_1_frame_may_hold_what_windows_or_linux_wrote(encoding):
    title = "Don’t Stop – Cœur"  # noqa: RUF001
    tag = id3({b"TIT2": b"\0" + title.encode(encoding)})
    aiff = chunk(b"FORM", sample_file("aiff")[8:] + chunk(b"ID3 ", tag, ">I"), ">I")
    wav = chunk(b"RIFF", sample_file("wav-PCM_16")[8:] + chunk(b"id3 ", tag))
    for data in (tag + sample_file("mp3"), aiff, wav):
        assert decode(data).tags == {"title": title}


@pytest.mark.parametrize("version", [2, 3, 4])
@pytest.mark.parametrize("flags", [0, 0x80], ids=["plain", "unsynchronised"])
@pytest.mark.parametrize(("code", "encoding"), [(1, "utf-16"), (2, "utf-16-be"), (3, "utf-8")])
def test_every_version_and_encoding_of_id3_is_read(version, flags, code, encoding):
    keys = (b"PIC", b"TT2", b"TP1") if version == 2 else (b"APIC", b"TIT2", b"TPE1")
    texts = (bytes([code]) + text.encode(encoding) for text in ("ÿ夜" * 99, "Zoë\0Two\0"))
    tag = id3(dict(zip(keys, (b"\xff" * 999, *texts), strict=True)), version, flags)
    assert decode(tag + sample_file("mp3", 1)).tags == {"title": "ÿ夜" * 99, "artist": "Zoë;Two"}


def test_two_artists_in_mp4_are_both_read():
    def value(text):
        return (16 + len(text)).to_bytes(4) + b"data\0\0\0\1\0\0\0\0" + text

    one = b"x" * (6 + 16)
    data = encode(music(1), 8000, "m4a", tags={"artist": one.decode()})
    assert value(one) in data
    assert decode(data.replace(value(one), value(b"One") + value(b"Two"))).tags == {
        "artist": "One;Two"
    }


@pytest.mark.parametrize("name", ["mp3", "aac", "wavpack", "tta", "flac"])
@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("after", [b"", id3v1(b"Cut"), b"LYRICSBEGIN000011LYRICS200" + id3v1(b"")])
def test_an_ape_tag_is_read_whole(name, header, after):
    fields = {b"Title": LONG.encode(), b"Artist": b"One\0Two", b"ISRC": ISRC.encode()}
    decoded = decode(sample_file(name, 1) + ape_tag(fields, header=header) + after)
    assert decoded.tags == {"title": LONG, "artist": "One;Two", "isrc": ISRC}
    assert (decoded.duration, decoded.warnings) == (decode(sample_file(name, 1)).duration, [])


def test_id3v2_wins_over_ape_which_wins_over_id3v1():
    tail = ape_tag({b"Title": b"Second", b"Album": b"Second"}) + id3v1(b"Third")
    tags = decode(id3({b"TIT2": b"\0First"}) + sample_file("mp3", 1) + tail).tags
    assert tags == {"title": "First", "album": "Second"}


@pytest.mark.parametrize(
    ("chunks", "tags"),
    [
        ({b"bext": LONG.encode().ljust(602, b"\0")}, {"title": LONG}),
        ({b"bext": b"sSPEED=025.000-ND\r\nsTAKE=003".ljust(602, b"\0")}, {}),
        (
            {b"axml": b"<dc:title>R &amp; B</dc:title><dc:identifier>ISRC:FRZ039800212</dc:"},
            {"title": "R & B", "isrc": ISRC},
        ),
        (
            {b"bext": b"Take 3\0", b"cart": b"0101" + b"Spot".ljust(64, b"\0") + b"Client\0"},
            {"title": "Spot", "artist": "Client"},
        ),
    ],
    ids=["description", "recorder", "axml", "cart"],
)
def test_the_tags_of_a_broadcast_wav_are_read(chunks, tags):
    extra, rest = b"".join(chunk(*each) for each in chunks.items()), sample_file("wav-PCM_16")[12:]
    for body in (extra + rest, rest + extra):
        decoded = decode(chunk(b"RIFF", b"WAVE" + body))
        assert (decoded.tags, decoded.duration, decoded.warnings) == (tags, 3, [])


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.randoms(use_true_random=False), st.sampled_from([3, 4]))
def test_a_damaged_tag_does_not_cost_the_audio(random, version):
    front = bytearray(id3({b"TIT2": b"\1\xff\xfea\0", b"TXXX": b"\3ISRC\0x"}, version))
    back = bytearray(ape_tag({b"Title": b"One", b"Artist": b"Two"}))
    for _ in range(4):
        front[random.choice([5, *range(10, len(front))])] = random.randrange(256)
        back[random.randrange(len(back))] = random.randrange(256)
    assert decode(front + sample_file("mp3", 1) + back).duration == 1
