"""Whatever a pasted address leads to gives the same sound, or an error within a limit."""

import itertools
import random
import threading

import numpy as np
import pytest
from scipy.signal import correlate, resample_poly

from benchmarks.service.monitoring.programmes import as_hls, encode
from benchmarks.service.monitoring.servers import WebServer, head, redirect, whole
from fingerprint import AudioError, LimitError
from fingerprint.audio.decoder import decode
from tasks.monitoring.audio.decoding import to_samples
from tasks.monitoring.audio.frames import pack, seconds_of, unpack
from tasks.monitoring.errors import AddressRefusedError, FetchError, StalledError, StoppedError
from tasks.monitoring.net.client import Client
from tasks.monitoring.sources.hls import variants_of
from tasks.monitoring.sources.opening import MOST_ADDRESSES, arrivals_from
from tests.tasks.monitoring.material import JINGLE, SETTINGS, SHORT, settings_with

pytestmark = pytest.mark.usefixtures("ffmpeg")

IMPATIENT = settings_with(fetch_stall_s=1)
HLS = "#EXTM3U\n#EXT-X-TARGETDURATION:1\n"


@pytest.fixture(scope="module")
def mp3(ffmpeg):
    return encode([JINGLE], "-ar 44100 -b:a 128k -id3v2_version 0 -f mp3")


def frames_from(url, settings=SETTINGS):
    with Client(settings) as client:
        return [frame for arrival in arrivals_from(client, url) for frame in arrival.frames]


def assert_sounds_like(frames, *items):
    """Each second is the programme's, at the right time but for the encoders' delays."""
    heard = to_samples(unpack(pack(frames)))
    true = decode(np.concatenate([item.samples for item in items]), sample_rate=16_000).samples
    room = 1400 * len(items)
    assert len(heard) == pytest.approx(len(true), abs=room)
    for start in range(2000, len(true) - 6000, 8000):
        part, around = true[start : start + 2000], heard[start - 1000 : start + 2000 + room]
        part, around = resample_poly(part, 4, 1), resample_poly(around, 4, 1)
        energies = correlate(around**2, np.ones(len(part)), "valid") * (part @ part)
        assert (correlate(around, part, "valid") / np.sqrt(energies)).max() > 0.95


@pytest.mark.parametrize(
    "options",
    [
        "-ar 44100 -ac 2 -f mp3",
        "-ar 22050 -q:a 6 -f mp3",
        "-ar 48000 -c:a aac -f adts",
        "-ar 48000 -c:a aac -f latm",
        "-ar 48000 -c:a aac -f flv",
        "-ar 48000 -ac 2 -c:a mp2 -f mpegts",
        "-ar 48000 -c:a ac3 -f mpegts",
        "-c:a libvorbis -f ogg",
        "-c:a libopus -f ogg",
        "-c:a libopus -f webm",
        "-c:a flac -f ogg",
        "-ac 2 -f wav",
    ],
)
def test_every_codec_keeps_its_sound_and_time_also_from_the_middle(server, options):
    frames = frames_from(server.serve("/live", whole(encode([JINGLE], options))))
    assert_sounds_like(frames, JINGLE)
    later = frames[len(frames) // 2 :]
    assert to_samples(later)[4000:8000].std() > 0.01


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("-ar 44100 -c:a libvorbis -f ogg", "-c:a libopus -f ogg"),
        ("-ar 22050 -c:a aac -f adts", "-ar 44100 -ac 2 -c:a aac -f adts"),
        ("-ar 44100 -f mp3", "-ar 32000 -ac 2 -id3v2_version 0 -f mp3"),
    ],
)
def test_a_station_may_change_its_coding(server, first, second):
    data = encode([JINGLE], first) + encode([SHORT], second)
    assert_sounds_like(frames_from(server.serve("/live", whole(data))), JINGLE, SHORT)


def test_damage_in_a_stream_leaves_the_rest_in_its_place(server):
    frames = frames_from(
        server.serve("/live", whole(encode([SHORT], "-ar 44100 -c:a aac -f adts")))
    )
    damaged = [
        each._replace(data=each.data[:9]) if 50 < i < 150 else each for i, each in enumerate(frames)
    ]
    assert to_samples(damaged)[-32_000:] == pytest.approx(to_samples(frames)[-32_000:], abs=0.05)


def test_shoutcast_is_read_from_the_middle_of_a_frame_and_without_its_titles(server, mp3):
    title, cut = b"\x02StreamTitle='x';".ljust(33, b"\0"), mp3[100:]
    body = b"".join(cut[at : at + 8192] + title for at in range(0, len(cut), 8192))
    parts = [b"IC", b"Y 200 OK\r\nicy-name:Caf\xe9\r\nicy-metaint:8192\r\n\r\n", body]
    assert_sounds_like(frames_from(server.serve("/;", lambda _: parts)), JINGLE)
    assert "Mozilla" not in server.requests[0].headers["user-agent"]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("{url}/live", "utf-8"),
        ("#EXTM3U\r\n#EXTINF:-1,Café\r\nmms://127.0.0.1/x\r\n/gone\r\n../live\r\n", "cp1252"),
        ("\n[Playlist]\nNumberOfEntries=2\nFile1={url}/gone\nfile2 = {url}/moved\n", "utf-8-sig"),
        ("[playlist]\rFile1=/inner.m3u\r", "utf-16"),
    ],
)
def test_links_lead_to_the_first_mirror_that_works(server, mp3, text, encoding):
    server.serve("/live", whole(mp3))
    server.serve("/moved", redirect("live"))
    server.serve("/inner.m3u", whole("moved\n", headers={"Content-Type": "audio/x-mpegurl"}))
    url = server.serve("/a/listen", whole(text.format(url=server.url).encode(encoding)))
    assert seconds_of(frames_from(url)) == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize(
    "text",
    [
        "#EXTM3U\n{url}",
        "[playlist]\nFile1={url}",
        "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\n{url}",
        HLS + "#EXTINF:1,\n{url}\n#EXT-X-ENDLIST",
        HLS + '#EXT-X-MAP:URI="{url}"\n#EXTINF:1,\n/0.ts\n#EXT-X-ENDLIST',
    ],
)
def test_no_entry_of_a_playlist_escapes_the_address_rule(server, mp3, text):
    with WebServer("127.0.0.2") as forbidden:
        url = server.serve("/list", whole(text.format(url=forbidden.serve("/live", whole(mp3)))))
        with pytest.raises(AddressRefusedError):
            frames_from(url)
    assert forbidden.requests == []


@pytest.mark.parametrize("kind", ["mpegts", "fmp4"])
def test_a_finished_hls_playlist_is_read_whole(server, tmp_path, kind):
    for path in as_hls([SHORT], tmp_path / "hls", 3, kind).parent.iterdir():
        server.serve(f"/{path.name}", whole(path.read_bytes()))
    assert_sounds_like(frames_from(f"{server.url}/all.m3u8"), SHORT)


def test_hls_takes_bare_aac_behind_id3_byte_ranges_and_a_lost_segment(server):
    tag = b"ID3\x04\0\0\0\0\0\x20" + bytes(32)
    one, two = (tag + encode([item], "-c:a aac -ar 44100 -f adts") for item in (JINGLE, SHORT))
    server.serve("/all.aac", whole(one + two))
    text = f"{HLS}#EXTINF:4,\n#EXT-X-BYTERANGE:{len(one)}@0\nall.aac\n#EXT-X-DISCONTINUITY\n"
    text += f"#EXTINF:12,\n#EXT-X-BYTERANGE:{len(two)}\nall.aac\n#EXTINF:4,\ngone.aac\n"
    text += f"#EXTINF:4,\n#EXT-X-BYTERANGE:{len(one)}@0\nall.aac\n#EXT-X-ENDLIST"
    with Client(SETTINGS) as client:
        arrivals = list(arrivals_from(client, server.serve("/a.m3u8", whole(text))))
    assert [each.after_gap for each in arrivals] == [False, False, True]
    assert_sounds_like([*arrivals[0].frames, *arrivals[1].frames], JINGLE, SHORT)


def test_a_master_playlist_gives_its_sound_track_or_the_cheapest_good_variant_first():
    lines = [f"#EXT-X-STREAM-INF:BANDWIDTH={rate}000\n{rate}" for rate in (900, 32, 96, 48)]
    sound = '#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="{0}",DEFAULT={1},URI="{0}"'
    lines += [sound.format("described", "NO"), sound.format("main", "YES")]
    assert variants_of("\n".join(lines)) == ["main", "described", "96", "900", "48", "32"]


@pytest.mark.parametrize(
    ("body", "error"),
    [
        (b"", AudioError),
        (b"<html>Listen live!</html>", AudioError),
        (random.Random(1).randbytes(50_000), AudioError),
        (b"ffconcat version 1.0\nfile other.mp3\n", AudioError),
        (b"#EXTM3U\n", FetchError),
        (b"#EXTM3U\nfile:///song.mp3\n", FetchError),
        (HLS + "#EXTINF:soon,\n0.ts\n", FetchError),
        (HLS + "#EXTINF:1e9,\n0.ts\n", LimitError),
        (HLS + '#EXT-X-KEY:METHOD=AES-128,URI="k"\n#EXTINF:1,\n0.ts\n', AudioError),
        (HLS + "#EXTINF:1,\n0.ts\n", StalledError),
    ],
    ids=range(10),
)
def test_what_is_no_station_is_refused(server, body, error):
    with pytest.raises(error):
        frames_from(
            server.serve("/live", whole(body)), SETTINGS if error is not StalledError else IMPATIENT
        )


@pytest.mark.parametrize(
    ("start", "filling"),
    [
        (b"#EXTM3U\n", b"# more\n"),
        (b"OggS", b"Og"),
        (b"ID3\4\0\0\x7f\x7f\x7f\x7f", b"\0"),
    ],
    ids=["playlist", "ogg", "tag"],
)
def test_an_endless_body_without_sound_is_cut_off(server, start, filling):
    endless = itertools.repeat(filling * (65_536 // len(filling)), 2000)
    with pytest.raises(LimitError):
        frames_from(server.serve("/live", lambda _: itertools.chain([head(), start], endless)))


def test_an_endless_hls_segment_is_cut_off(server):
    server.serve("/0.ts", lambda _: [head(), *[bytes(1 << 20)] * 200])
    with pytest.raises(LimitError):
        frames_from(server.serve("/a", whole(HLS + "#EXTINF:1,\n0.ts\n#EXT-X-ENDLIST")))


def test_playlists_that_name_each_other_are_given_up(server):
    with pytest.raises(LimitError):
        frames_from(server.serve("/list", whole("#EXTM3U\nlist\nlist\nlist\n")))
    assert len(server.requests) == MOST_ADDRESSES


@pytest.mark.parametrize("filling", [b"", b"\0"])
def test_a_station_that_stays_connected_with_no_sound_gives_what_it_had(server, mp3, filling):
    def stall(_):
        yield head() + mp3
        while not server.closed.wait(0.05):
            yield filling

    frames = []
    with Client(IMPATIENT) as client, pytest.raises(StalledError):
        for arrival in arrivals_from(client, server.serve("/live", stall)):
            frames += arrival.frames
    assert seconds_of(frames) == pytest.approx(4, abs=0.2)


def test_a_waiting_connection_can_be_stopped(server):
    stop = threading.Event()

    def wait(_):
        yield head()
        stop.set()
        server.closed.wait()

    with Client(settings_with(fetch_stall_s=3600), stop) as client, pytest.raises(StoppedError):
        next(arrivals_from(client, server.serve("/live", wait)))
