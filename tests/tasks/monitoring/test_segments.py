"""HLS and DASH: what FFmpeg serves, what the standards allow, and what is known to be missing."""

import subprocess
from base64 import b64encode
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import islice

import httpx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.service.monitoring.programmes import RATE, encode
from benchmarks.service.monitoring.servers import whole
from fingerprint import AudioError, LimitError
from fingerprint.errors import QuadprintError
from tasks.monitoring.audio.frames import seconds_of
from tasks.monitoring.errors import FetchError
from tasks.monitoring.net.client import Client
from tasks.monitoring.sources import dash, following, hls
from tasks.monitoring.sources.opening import arrivals_from
from tests.service import wait_until
from tests.tasks.monitoring.hearing import arrivals_of, assert_sounds_like, frames_from
from tests.tasks.monitoring.material import JINGLE, SETTINGS, SHORT

pytestmark = pytest.mark.usefixtures("ffmpeg")

HLS = "#EXTM3U\n#EXT-X-TARGETDURATION:1\n"
AAC = "-ar 44100 -c:a aac -aac_coder fast"
BASE = httpx.URL("http://station/live/main")
KEY = bytes(range(16))


@pytest.fixture(scope="module")
def aac(ffmpeg):
    return encode([JINGLE], f"{AAC} -f adts")


@pytest.fixture
def station(server, aac, monkeypatch):
    """Serves one version of a playlist after another. Only the segment `s` exists."""
    monkeypatch.setattr(following, "_POLL_S", 0.01)
    server.serve("/s", whole(aac))

    def serve(*versions):
        answers = [each if callable(each) else whole(HLS + each) for each in versions]
        return server.serve("/live", lambda request: answers.pop(0)(request))

    return serve


def listed(first, *links, seconds=0.01):
    """A link may have tags before it."""
    lines = [f"#EXTINF:{seconds},\n{link}\n" for link in links]
    return f"#EXT-X-MEDIA-SEQUENCE:{first}\n{''.join(lines)}"


def serve_folder(server, folder):
    class Files(dict):
        def get(self, path, missing):
            file = folder / path.lstrip("/")
            return whole(file.read_bytes()) if file.is_file() else missing

    server.routes = Files()


@pytest.mark.parametrize(
    "options",
    [
        "hls",
        "hls -hls_segment_type fmp4",
        "hls -hls_flags single_file",
        "hls -hls_key_info_file {folder}/key.info",
        "hls -hls_key_info_file {folder}/key.info -hls_flags periodic_rekey -start_number 7",
        "dash",
        "dash -use_timeline 0",
        "dash -use_template 0",
        "dash -single_file 1",
        "dash -avoid_negative_ts make_zero -media_seg_name $RepresentationID$-$Time$.m4s",
        "dash -c:a libopus -ar 48000 -dash_segment_type webm",
    ],
)
def test_what_ffmpeg_has_written_is_read_whole_and_known_to_be_continuous(
    server, tmp_path, options
):
    (tmp_path / "key").write_bytes(KEY)
    (tmp_path / "key.info").write_text(f"key\n{tmp_path}/key\n")
    length = "-hls_time 1.5" if options.startswith("hls") else "-seg_duration 1.5"
    encode([JINGLE], f"{AAC} {length} -f {options.format(folder=tmp_path)}", tmp_path / "all")
    serve_folder(server, tmp_path)
    arrivals = arrivals_of(f"{server.url}/all")
    assert [each.missing_s for each in arrivals] == [None, 0, 0]
    assert_sounds_like([frame for each in arrivals for frame in each.frames], JINGLE)


@contextmanager
def broadcasting(folder, options):
    (folder / "sound").write_bytes(SHORT.samples.astype("<f4").tobytes())
    command = f"ffmpeg -v error -re -stream_loop 9 -f f32le -ar {RATE} -i sound {AAC} -f {options}"
    with subprocess.Popen([*command.split(), "live"], cwd=folder, stdin=subprocess.DEVNULL) as live:
        try:
            wait_until((folder / "live").exists)
            yield
        finally:
            live.kill()


@pytest.mark.parametrize(
    "options",
    [
        "hls -hls_time 0.5 -hls_list_size 30",
        "dash -seg_duration 0.5 -window_size 30",
        "dash -seg_duration 0.5 -use_timeline 0",
    ],
)
@pytest.mark.slow
def test_what_ffmpeg_broadcasts_is_followed_with_nothing_missing(server, tmp_path, options):
    serve_folder(server, tmp_path)
    with broadcasting(tmp_path, options), Client(SETTINGS) as client:
        arrivals = list(islice(arrivals_from(client, f"{server.url}/live"), 4))
    assert [each.missing_s for each in arrivals] == [None, 0, 0, 0]
    assert sum(seconds_of(each.frames) for each in arrivals) == pytest.approx(2, abs=0.2)


def test_hls_takes_bare_aac_behind_id3_and_byte_ranges(server, aac):
    tag = b"ID3\x04\0\0\0\0\0\x20" + bytes(32)
    one, two = tag + aac, tag + encode([SHORT], f"{AAC} -f adts")
    server.serve("/all.aac", whole(one + two))
    text = f"{HLS}#EXTINF:4,\n#EXT-X-BYTERANGE:{len(one)}@0\nall.aac\n"
    text += f"#EXT-X-BYTERANGE:{len(two)}\n#EXTINF:12,\nall.aac\n#EXT-X-ENDLIST"
    assert_sounds_like(frames_from(server.serve("/a.m3u8", whole(text))), JINGLE, SHORT)


@pytest.mark.parametrize(
    ("between", "missing_s"),
    [
        ([], 0),
        (["#EXT-X-GAP\ngap"] * 3, 18),
        (["gone"] * 4, 24),
        (["#EXT-X-GAP\ngap", "gone"], 12),
    ],
)
def test_gaps_and_lost_segments_are_skipped_and_measured(server, station, between, missing_s):
    url = station(listed(0, *between, "s", *between, "s", seconds=6) + "#EXT-X-ENDLIST")
    assert [each.missing_s for each in arrivals_of(url)] == [None, missing_s]
    assert "/gap" not in [each.path for each in server.requests]


def test_sequence_numbers_say_what_is_missing_however_the_playlist_comes(station):
    three = partial(listed, seconds=0.1)
    url = station(
        three(0, "s"),
        three(0, "s", "s"),
        *[three(0, "s", "s")] * 5,  # late
        whole("", 503),
        three(0, "s"),  # from a stale cache
        three(1, "s", "s"),
        three(7, "s", "#EXT-X-DISCONTINUITY\ns", "s") + "#EXT-X-ENDLIST",
    )
    missing = [each.missing_s for each in arrivals_of(url)]
    assert missing == [None, 0, 0, pytest.approx(0.4), None, 0]


def test_a_segment_that_is_listed_before_it_exists_is_fetched_later(server, station, aac):
    answers = [whole("", 404), whole(aac)]
    server.serve("/slow", lambda request: answers.pop(0)(request))
    url = station(listed(0, "s"), listed(0, "s", "slow"), listed(1, "slow", "s") + "#EXT-X-ENDLIST")
    assert [each.missing_s for each in arrivals_of(url)] == [None, 0, 0]


def test_a_live_stream_goes_on_past_two_segments_that_never_come(station):
    links = "s", "gone", "gone", "s"
    versions = [listed(0, *links[:count], seconds=0.1) for count in (1, 2, 3, 4)]
    arrivals = arrivals_of(station(*versions[:3], "#EXT-X-PLAYLIST-TYPE:VOD\n" + versions[3]))
    assert [each.missing_s for each in arrivals] == [None, pytest.approx(0.2)]


def test_a_station_that_lists_only_gaps_is_down(station):
    gaps = ["#EXT-X-GAP\ngap"] * 8
    with pytest.raises(FetchError, match="lists no audio"):
        arrivals_of(station(listed(0, "s"), listed(0, "s", *gaps, seconds=6)))


def test_what_we_do_not_use_cannot_stop_us(server, aac):
    server.serve("/s", whole(aac))
    server.serve("/head", whole(b""))
    media = """#EXTM3U
        #EXT-X-VERSION:new
        #EXT-X-TARGETDURATION:4.0
        #EXT-X-START:TIME-OFFSET=soon,NEW=1
        #EXT-X-SERVER-CONTROL:CAN-BLOCK-RELOAD=YES,NEW="a,b"
        #EXT-X-PART-INF:NEW
        #EXT-X-MAP:NEW="URI=x",URI="head"
        #EXT-X-PROGRAM-DATE-TIME:yesterday
        #EXT-X-DATERANGE:
        #
        #EXTINF:4 title="a, b",Song\u2028One
        s
        #EXT-X-ENDLIST"""
    server.serve("/media", whole(media))
    master = "#EXTM3U\n#EXT-X-STREAM-INF:RESOLUTION=wide,NEW=1\nmedia\n#EXT-X-MEDIA:TYPE=NEW"
    assert_sounds_like(frames_from(server.serve("/master", whole(master))), JINGLE)


def test_variables_come_from_the_playlist_its_master_and_its_address(server, aac):
    server.serve("/a/b/c", whole(aac))
    media = '#EXT-X-DEFINE:IMPORT="x"\n#EXT-X-DEFINE:NAME="y",VALUE="b"\n'
    media += '#EXT-X-DEFINE:QUERYPARAM="z"\n#EXTINF:4,\n/{$x}/{$y}/{$z}\n#EXT-X-ENDLIST'
    server.serve("/a/media", whole(HLS + media))
    master = '#EXTM3U\n#EXT-X-DEFINE:NAME="x",VALUE="a"\n#EXT-X-STREAM-INF:\n{$x}/media?z=c'
    assert_sounds_like(frames_from(server.serve("/master", whole(master))), JINGLE)


def test_variables_cannot_inflate_a_playlist():
    lines = [f'#EXT-X-DEFINE:NAME="v{n + 1}",VALUE="{f"{{$v{n}}}" * 9}"' for n in range(30)]
    with pytest.raises(LimitError):
        hls.read_media(BASE, "\n".join(['#EXT-X-DEFINE:NAME="v0",VALUE="x"', *lines]), {})


def rendition(name, *attributes):
    return ",".join(['#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a"', f'NAME="{name}"', *attributes])


VARIANT = '#EXT-X-STREAM-INF:BANDWIDTH=900000,AUDIO="a"\nvariant'
COMMENTARY = rendition("commentary", 'URI="commentary"')
DESCRIBED = 'CHARACTERISTICS="public.accessibility.describes-video",URI="described"'


@pytest.mark.parametrize(
    ("lines", "links"),
    [
        ([COMMENTARY, rendition("main", "DEFAULT=YES"), VARIANT], ["variant"]),
        ([COMMENTARY, rendition("main", "DEFAULT=YES", 'URI="main"'), VARIANT], ["main"]),
        ([rendition("described", DESCRIBED), rendition("main"), VARIANT], ["variant"]),
        (
            [f"#EXT-X-STREAM-INF:BANDWIDTH={rate}000\n{rate}" for rate in (900, 32, 96, 48)]
            + ['#EXT-X-STREAM-INF:BANDWIDTH=70000,CODECS="avc1.42e00a"\nmute'],
            ["96", "900", "48", "32", "mute"],
        ),
    ],
)
def test_a_master_playlist_gives_the_main_sound_and_the_cheapest_good_variant_first(lines, links):
    assert hls.read_master(BASE, "\n".join(lines)).links == links


def test_a_key_may_be_inline_have_no_iv_and_end(server, station, aac):
    command = f"openssl enc -aes-128-cbc -K {KEY.hex()} -iv {5:032x}".split()
    server.serve("/secret", whole(subprocess.check_output(command, input=aac)))
    keys = '#EXT-X-KEY:METHOD=AES-128,URI="skd://x",KEYFORMAT="com.example"\n'
    keys += f'#EXT-X-KEY:METHOD=AES-128,URI="data:;base64,{b64encode(KEY).decode()}"\n'
    text = listed(5, keys + "secret", "#EXT-X-KEY:METHOD=NONE\ns") + "#EXT-X-ENDLIST"
    first, second = arrivals_of(station(text))
    assert first.frames == second.frames


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ('SAMPLE-AES,URI="skd://x",KEYFORMAT="com.apple.streamingkeydelivery"', "by DRM"),
        ('SAMPLE-AES-CTR,URI="data:,x",KEYFORMAT="urn:uuid:edef8ba9"', "by DRM"),
        ('SAMPLE-AES,URI="key"', "SAMPLE-AES"),
        ('AES-128,URI="s"', "does not open it"),
    ],
)
def test_drm_and_a_wrong_key_are_named(station, key, words):
    with pytest.raises(AudioError, match=f"{words}.*Ask the station"):
        arrivals_of(station(listed(0, f"#EXT-X-KEY:METHOD={key}\ns") + "#EXT-X-ENDLIST"))


def manifest(*periods, attributes='type="static"'):
    return f'<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" {attributes}>{"".join(periods)}</MPD>'


def sound(inside, name="a"):
    representation = f'<Representation id="{name}" bandwidth="96000"/>'
    return f'<AdaptationSet mimeType="audio/mp4">{inside}{representation}</AdaptationSet>'


def timeline(entries, media="s"):
    entries = f"<SegmentTimeline>{entries}</SegmentTimeline>"
    return f'<SegmentTemplate timescale="10" media="{media}">{entries}</SegmentTemplate>'


def test_a_dash_timeline_says_what_is_missing_and_periods_follow_each_other(station):
    first = sound(timeline('<S t="0" d="40" r="1"/><S t="150" d="40"/>'))
    second = sound(timeline('<S d="40" r="-1"/>'))
    periods = f'<Period duration="PT19S">{first}</Period><Period duration="PT8S">{second}</Period>'
    arrivals = arrivals_of(station(whole(manifest(periods))))
    assert [each.missing_s for each in arrivals] == [None, 0, 7, None, 0]


def test_dash_gives_the_main_sound_of_a_station_that_has_run_for_years():
    template = '<SegmentTemplate duration="4" media="$RepresentationID$/$Number%010d$$$"/>'
    video = '<AdaptationSet mimeType="video/mp4"><Representation id="v"/></AdaptationSet>'
    sets = video + sound('<Role value="commentary"/>', "talk") + sound("<BaseURL>x/</BaseURL>")
    began = datetime.now(UTC) - timedelta(seconds=400_000_000.5)
    text = manifest(
        f'<BaseURL>//cdn/</BaseURL><Period start="PT0S">{template}{sets}</Period>',
        attributes=f'type="dynamic" availabilityStartTime="{began.isoformat()}"',
    )
    listing, _ = dash.read_manifest(BASE, text)
    assert len(listing.segments) == dash.LIVE_WINDOW_S / 4
    assert listing.segments[-1].media.link == "http://cdn/x/a/0100000000$"


def test_dash_may_name_one_file(station):
    text = manifest(f"<Period>{sound('<BaseURL>s</BaseURL><SegmentBase/>')}</Period>")
    assert_sounds_like(frames_from(station(whole(text))), JINGLE)


@pytest.mark.parametrize(
    ("inside", "error", "words"),
    [
        ("<ContentProtection/>" + timeline('<S d="40"/>'), AudioError, "protected by DRM"),
        (timeline('<S d="40" r="99999999999"/>'), LimitError, "100,000 segments"),
        (timeline('<S d="0"/>'), FetchError, "malformed"),
        ("<unclosed>", FetchError, "malformed"),
    ],
)
def test_dash_that_cannot_be_followed_is_refused_with_its_cause(station, inside, error, words):
    with pytest.raises(error, match=words):
        arrivals_of(station(whole(manifest(f"<Period>{sound(inside)}</Period>"))))


TAGS = "INF", *(f"-X-{name}" for name in ("KEY", "MAP", "BYTERANGE", "MEDIA-SEQUENCE", "DEFINE"))
VALUES = [
    "",
    "-1",
    "nan",
    "1e999",
    "4@",
    '"',
    "METHOD=AES-128",
    'URI="k"',
    "IV=zz",
    "IMPORT=x",
    ",",
]


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.sampled_from(TAGS), st.lists(st.sampled_from(VALUES), max_size=3))))
def test_any_playlist_is_read_or_refused_with_a_reason(lines):
    text = "".join(f"#EXT{tag}:{','.join(values)}\n#EXTINF:1\ns\n" for tag, values in lines)
    try:
        assert len(hls.read_media(BASE, text, {}).segments) == len(lines)
    except QuadprintError as error:
        assert "station" in str(error)
