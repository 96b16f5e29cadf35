"""Whatever a pasted address leads to gives the same sound, or an error within a limit."""

import itertools
import random
import shutil
import threading
import time
from contextlib import closing

import httpx
import pytest

from benchmarks.service.monitoring.daemons import Icecast
from benchmarks.service.monitoring.programmes import as_mp3, encode
from benchmarks.service.monitoring.servers import WebServer, head, redirect, whole
from benchmarks.service.monitoring.stations import IcecastStation
from fingerprint import AudioError, LimitError
from tasks.monitoring.audio.decoding import to_samples
from tasks.monitoring.audio.frames import seconds_of
from tasks.monitoring.errors import AddressRefusedError, FetchError, StalledError, StoppedError
from tasks.monitoring.net.client import Client
from tasks.monitoring.sources.opening import MOST_ADDRESSES, arrivals_from
from tests.service import wait_until
from tests.tasks.monitoring.hearing import assert_sounds_like, frames_from
from tests.tasks.monitoring.material import JINGLE, SETTINGS, SHORT, settings_with

pytestmark = pytest.mark.usefixtures("ffmpeg")

IMPATIENT = settings_with(fetch_stall_s=1)
HLS = "#EXTM3U\n#EXT-X-TARGETDURATION:1\n"


@pytest.fixture(scope="module")
def mp3(ffmpeg):
    return encode([JINGLE], "-ar 44100 -b:a 128k -id3v2_version 0 -f mp3")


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
        ("[Reference]\r\nRef1={url}/live\r\n", "utf-8"),
        ('<ASX version="3"><TITLE>R & B</TITLE><Entry><REF HREF = "mms://127.0.0.1/x"/>'
         "<Ref href='{url}/live?a=1&b=2'></ENTRY></ASX>", "cp1252"),
        ('<asx><!-- <ref href="/x"> --><entryref href="/inner.m3u"/></asx>', "utf-16"),
        ('<?xml version="1.0"?>\n<playlist version="1" xmlns="http://xspf.org/ns/0/"><trackList>'
         "<track><location>\n {url}/li&#118;e?a=1&amp;b=2 </location></track>", "utf-8"),
        ('<?wpl version="1.0"?><smil><body><seq><media src="/live"/></seq></body></smil>', "utf-8"),
        ("<playlist><trackList><track><location><![CDATA[/live]]></location>", "utf-8-sig"),
    ],
)  # fmt: skip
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
        HLS + '#EXT-X-KEY:METHOD=AES-128,URI="{url}"\n#EXTINF:1,\n/list\n#EXT-X-ENDLIST',
        '<asx><entry><ref href="{url}"/></entry></asx>',
        '<MPD type="static"><Period duration="PT1S"><AdaptationSet contentType="audio">'
        '<SegmentTemplate duration="1" media="{url}"/><Representation/>'
        "</AdaptationSet></Period></MPD>",
    ],
)
def test_no_entry_of_a_playlist_escapes_the_address_rule(server, mp3, text):
    with WebServer("127.0.0.2") as forbidden:
        url = server.serve("/list", whole(text.format(url=forbidden.serve("/live", whole(mp3)))))
        with pytest.raises(AddressRefusedError):
            frames_from(url)
    assert forbidden.requests == []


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
        (HLS + "#EXT-X-KEY:METHOD=AES-128\n#EXTINF:1,\n0.ts\n", FetchError),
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


@pytest.mark.parametrize(
    ("playlist", "text", "path"),
    [
        ("/t/ab//cd/p.m3u8", HLS + "#EXTINF:4,\ns.ts\n#EXT-X-ENDLIST", "/t/ab//cd/s.ts"),
        ("/listen.pls", "[playlist]\nFile1={url}/;", "/;"),
        ("/listen.pls", "[playlist]\nFile1=/;stream.mp3", "/;stream.mp3"),
    ],
)
def test_a_link_keeps_its_empty_segments_and_semicolons(server, mp3, playlist, text, path):
    server.serve(path, whole(mp3))
    assert frames_from(server.serve(playlist, whole(text.format(url=server.url))))
    assert server.requests[-1].path == path


def test_a_station_may_send_any_text_between_its_frames(server, mp3):
    title = b"\x01adw_ad='true';".ljust(17, b"\0")
    body = b"".join(mp3[at : at + 4096] + title for at in range(0, len(mp3), 4096))
    url = server.serve("/live", whole(body, headers={"icy-metaint": 4096}))
    assert_sounds_like(frames_from(url), JINGLE)


def test_icecast_is_followed_from_its_own_playlists(ffmpeg):
    if not shutil.which("icecast2"):
        pytest.skip("needs Debian's package icecast2")
    with (
        Icecast() as icecast,
        closing(IcecastStation(icecast, "live", as_mp3([SHORT] * 5), time.time())) as station,
    ):
        shutil.copy("/usr/share/icecast2/admin/xspf.xsl", icecast.folder)
        wait_until(lambda: httpx.get(station.url + ".xspf").text.count("/live<"))
        for suffix in ("", ".m3u", ".xspf"):
            with Client(SETTINGS) as client:
                arrival = next(arrivals_from(client, station.url + suffix))
            assert (arrival.frames[0].coding.codec, arrival.missing_s) == ("mp3", None)
        with pytest.raises(FetchError, match=r"does not exist.*off air"):
            frames_from(station.url + "-gone")


def test_a_web_page_is_called_one(server):
    url = server.serve("/", whole("\n<!DOCTYPE html>\n<html><a href='live.mp3'>Listen</a></html>"))
    with pytest.raises(AudioError, match=r"a web page.*address of the stream itself"):
        frames_from(url)
