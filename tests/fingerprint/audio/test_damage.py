import io
import signal
import socket
import sys
from contextlib import suppress

import av
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fingerprint.audio.decoder import Decoder, decode
from fingerprint.audio.reading import CUT_SHORT
from fingerprint.errors import AudioError, InvalidArgumentError, LimitError
from tests.fingerprint.audio.encoding import (
    FORMATS,
    Pipe,
    lag_and_likeness,
    music,
    sample_file,
)

INDEX_AT_THE_END = {"alac", "m4a", "mp4-video", "3gp-video"}
# A recording in progress looks just like this one cut short.
STATES_NO_LENGTH = {"webm-from-a-browser", "mp2"}


@pytest.mark.parametrize("name", FORMATS)
def test_a_file_cut_short_gives_what_it_holds_and_says_so(name):
    data = sample_file(name)
    cut = data[: len(data) * 2 // 3 + 7]
    if name in INDEX_AT_THE_END:
        with pytest.raises(AudioError, match="cut short and has lost the index"):
            decode(cut)
        return
    decoded, whole = decode(cut), decode(data)
    assert 1 <= decoded.duration <= 2.1
    np.testing.assert_allclose(decoded.samples[:7000], whole.samples[:7000], atol=1e-4)
    assert decoded.warnings or name in STATES_NO_LENGTH
    assert CUT_SHORT in decoded.warnings or name in STATES_NO_LENGTH | {"wma"}


@pytest.mark.parametrize("name", ["vorbis", "opus", "flac", "mpegts-aac", "m4a"])
def test_the_audio_after_a_hole_keeps_its_place(name):
    data = bytearray(sample_file(name, 8))
    middle = len(data) // 2
    data[middle : middle + 3000] = bytes(3000)
    decoded = decode(bytes(data))
    lag, likeness = lag_and_likeness(decoded.samples[-12_000:], music(8))
    assert len(decoded.samples) - 12_000 + lag == pytest.approx(0, abs=100)
    assert likeness > 0.2
    assert decoded.warnings


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.sampled_from(sorted(FORMATS)), st.randoms(use_true_random=False), st.booleans())
def test_any_damage_gives_finite_audio_or_a_clear_error(name, random, piped):
    data = bytearray(sample_file(name, 1))
    for _ in range(random.randint(1, 8)):
        reach = random.choice([64, 1024, len(data)])
        data[random.randrange(min(reach, len(data)))] ^= 1 << random.randrange(8)
    data = bytes(data[: random.choice([len(data), random.randrange(len(data))])])
    try:
        decoded = decode(Pipe(data, 30_000) if piped else data, max_duration_s=30)
    except (AudioError, LimitError) as error:
        assert str(error).endswith(".")
    else:
        assert 0 < decoded.duration <= 30.001
        assert np.isfinite(decoded.samples).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["wave64", "caf", "rf64", "matroska-aac"])
@pytest.mark.slow
def test_a_size_past_any_disk_prints_no_traceback(name, tmp_path, capfd):
    for at in range(8, 112, 4):
        data = sample_file(name, 1)
        data = data[:at] + b"\x7f\xff\xff\x3f" + data[at + 4 :]
        (tmp_path / "file").write_bytes(data)
        for source in (tmp_path / "file", Pipe(data, 30_000)):
            with suppress(AudioError, LimitError):
                decode(source)
    assert "Traceback" not in capfd.readouterr().err


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (b"Dear reader,\r\n" * 500, "not audio: it is text"),
        (b"%PDF-1.7\n" + bytes(5000), "not audio: it is a PDF"),
        (b"\x89PNG\r\n\x1a\n" + bytes(5000), "not audio: it is a picture"),
        (b"PK\3\4" + bytes(5000), "not audio: it is an archive"),
        (bytes(100_000), "not audio"),
        (np.random.default_rng(1).bytes(300_000), "not audio"),
        (b"OggS" * 5000, "not audio"),
        (b"RIFF\0\0\0\0WAVE", "not audio"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_audio_is_named(data, cause):
    for source in (data, Pipe(data)):
        with pytest.raises(AudioError, match=cause):
            Decoder(source)


def test_a_file_with_no_samples_is_an_error():
    with pytest.raises(AudioError, match="no samples"):
        decode(sample_file("wav-PCM_16")[:44])


def test_a_silent_film_is_named():
    file = io.BytesIO()
    with av.open(file, "w", "mp4") as container:
        video = container.add_stream("mpeg4", 25, width=32, height=32)
        container.mux(video.encode(av.VideoFrame(32, 32, "yuv420p")) + video.encode())
    with pytest.raises(AudioError, match="video with no sound"):
        decode(file.getvalue())


def test_a_wrong_source_is_named(tmp_path):
    with pytest.raises(AudioError, match=r"no file .*absent"):
        decode(tmp_path / "absent.wav")
    with pytest.raises(AudioError, match="is a folder"):
        decode(tmp_path)
    with pytest.raises(AudioError, match="null byte"):
        decode("a\0b")
    with pytest.raises(InvalidArgumentError, match="text mode"):
        decode(io.StringIO("RIFF"))
    with pytest.raises(InvalidArgumentError, match="not list"):
        decode([0.0, 0.1])


@pytest.mark.parametrize("name", ["wav-PCM_16", "vorbis", "mp3"])
@pytest.mark.parametrize("can_seek", [True, False])
@pytest.mark.parametrize(
    ("failure", "raised"), [(OSError, AudioError), (KeyboardInterrupt, KeyboardInterrupt)]
)
def test_a_failed_read_never_passes_for_the_end(name, can_seek, failure, raised):
    class Failing(io.BytesIO):
        armed = False

        def seekable(self):
            return can_seek

        def read(self, count):
            if self.armed:
                raise failure
            return super().read(min(count, 1 << 30 if can_seek else 1000))

    file = Failing(sample_file(name, 12))
    with Decoder(file) as decoder, pytest.raises(raised):
        file.armed = True
        list(decoder)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["wav-PCM_16", "vorbis", "m4a"])
def test_ctrl_c_on_the_way_into_a_read_is_not_swallowed(name):
    def press_once(frame, event, argument):
        is_callback = (
            frame.f_code.co_name == "vio_read" or frame.f_back.f_code.co_name == "_packets"
        )
        if event == "call" and is_callback:
            sys.setprofile(None)
            signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with Decoder(sample_file(name, 12)) as decoder, pytest.raises(KeyboardInterrupt):
            sys.setprofile(press_once)
            list(decoder)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        sys.setprofile(None)
        signal.signal(signal.SIGINT, before)


SCRIPTS = [
    "ffconcat version 1.0\nfile {target}\n",
    "#EXTM3U\n#EXT-X-TARGETDURATION:3\n#EXT-X-MEDIA-SEQUENCE:0\n#EXTINF:3,\n{target}\n"
    "#EXT-X-ENDLIST\n",
    '<?xml version="1.0"?><MPD profiles="urn:mpeg:dash:profile:isoff-on-demand:2011"><Period>'
    '<AdaptationSet mimeType="audio/mp4"><Representation><BaseURL>{target}</BaseURL>'
    "</Representation></AdaptationSet></Period></MPD>",
]


@pytest.mark.parametrize("script", SCRIPTS, ids=["ffconcat", "hls", "dash"])
def test_a_playlist_opens_no_file_and_no_address(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "private.mp3").write_bytes(sample_file("mp3"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setblocking(False)
        address = f"http://127.0.0.1:{listener.getsockname()[1]}/private.mp3"
        for target in ("private.mp3", f"file:{tmp_path}/private.mp3", address):
            data = script.format(target=target).encode()
            (tmp_path / "upload.m3u8").write_bytes(data)
            for source in (data, "upload.m3u8", Pipe(data)):
                with pytest.raises(AudioError, match="not audio"):
                    decode(source)
        with pytest.raises(BlockingIOError):
            listener.accept()


def test_ffmpeg_left_to_itself_would_follow_that_playlist(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "private.mp3").write_bytes(sample_file("mp3"))
    with av.open(io.BytesIO(SCRIPTS[0].format(target="private.mp3").encode())) as container:
        assert next(container.decode(audio=0)).samples


@pytest.mark.parametrize("name", ["wav-PCM_16", "vorbis"])
def test_the_second_reader_goes_on_where_the_first_gives_up(name):
    class Hiccup(io.BytesIO):
        armed = False

        def read(self, count):
            armed, self.armed = self.armed, False
            return b"" if armed else super().read(count)

    file = Hiccup(sample_file(name, 12))
    with Decoder(file) as decoder:
        file.armed = True
        samples = np.concatenate(list(decoder))
    np.testing.assert_allclose(samples, decode(sample_file(name, 12)).samples, atol=1e-4)
