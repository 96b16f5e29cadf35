"""Containers as Debian's FFmpeg writes them: rarer formats, several tracks, and a changing rate."""

import shutil
import subprocess

import pytest
import soundfile

from fingerprint import AudioError, Catalog, InvalidArgumentError
from fingerprint.audio.decoder import decode
from tests.fingerprint.audio.encoding import (
    FFmpeg,
    Pipe,
    encode,
    from_file_and_pipe,
    lag_and_likeness,
    music,
    sample_file,
    start_of,
)

pytestmark = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs Debian's package ffmpeg")

FIRST, SECOND = music(), music(seed=6)
PICTURE = "-f lavfi -i color=s=64x48:r=25:d=3"
TWO_TRACKS = "-i first.wav -i second.wav {} -map 0 -map 1 -ar 48000"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("containers")
    soundfile.write(folder / "first.wav", FIRST, 8000)
    soundfile.write(folder / "second.wav", SECOND, 8000)
    return folder


def written(folder, options):
    subprocess.run(f"ffmpeg -v error -y {options} out".split(), cwd=folder, check=True)
    return (folder / "out").read_bytes()


@pytest.mark.parametrize(
    "options",
    [
        f"{PICTURE} -c:a mp2 -f wtv",
        "-c:a ac3 -f wtv",
        "-c:a mp3 -f nut",
        "-f lavfi -i color=s=720x576:r=25:d=3 -f gxf",
        "-ar 44100 -c:a mp3 -f swf",
        f"{PICTURE} -ar 22050 -block_size 882 -strict -1 -f amv",
        "-f rm",
        "-strict -2 -f mlp",
        "-ac 2 -strict -2 -f truehd",
    ],
    ids=lambda options: options.split()[-1],
)
def test_any_container_of_ordinary_recordings_is_read(folder, options):
    inputs, _, rest = options.rpartition("d=3")
    decoded = from_file_and_pipe(
        written(folder, f"-i first.wav {inputs and inputs + 'd=3'} -ar 48000 {rest}")
    )
    assert (start_of(FIRST, decoded), decoded.warnings) == (0, [])


@pytest.mark.parametrize(
    "text",
    [
        "ffconcat version 1.0\nfile {path}\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:3\n#EXTINF:3,\n{path}\n#EXT-X-ENDLIST\n",
        '<MPD profiles="urn:mpeg:dash:profile:isoff-live:2011"><BaseURL>{path}</BaseURL></MPD>',
    ],
    ids=["concat", "hls", "dash"],
)
def test_a_format_that_names_other_files_is_refused(folder, text):
    with pytest.raises(AudioError, match="not audio"):
        decode(text.format(path=folder / "first.wav").encode())


@pytest.fixture(scope="module")
def mxf(folder):
    return written(folder, TWO_TRACKS.format(f"{PICTURE} -map 2") + " -f mxf")


@pytest.mark.parametrize("format", ["mxf", "mp4", "matroska", "mpegts", "ogg"])
def test_each_track_can_be_chosen_or_all_mixed(folder, mxf, format):
    data = mxf if format == "mxf" else written(folder, TWO_TRACKS.format("") + f" -f {format}")
    (warning,) = from_file_and_pipe(data).warnings
    assert "only track 1 was read. Set audio_track to 2 or all" in warning
    for choice, sound in ((1, FIRST), (2, SECOND), ("all", FIRST + SECOND)):
        for source in (data, Pipe(data)):
            decoded = decode(source, audio_track=choice)
            lag, likeness = lag_and_likeness(decoded.samples, sound)
            assert abs(lag) < 200 and likeness > 0.95 and decoded.warnings == []
    with pytest.raises(AudioError, match="audio_track is 3, but the file has only 2 audio tracks"):
        decode(data, audio_track=3)


def test_the_warning_names_tracks_as_the_file_does_and_a_late_track_keeps_its_place(folder):
    labels = "-metadata:s:0 language=eng -metadata:s:1 title=Music"
    late = TWO_TRACKS.replace("-i second", "-itsoffset 2 -i second").format("")
    data = written(folder, f"{late} {labels} -c:a flac -f matroska")
    assert "track 1 (eng) was read. Set audio_track to 2 (Music) or" in decode(data).warnings[0]
    assert start_of(SECOND, decode(data, audio_track=2)) == 2
    assert decode(data, audio_track="all").duration == 5


@pytest.mark.parametrize("name", ["mp3", "wav-PCM_16", "m4a"])
def test_a_file_with_one_track_has_no_second(name):
    data = sample_file(name)
    for choice in (1, "all"):
        assert (decode(data, audio_track=choice).samples == decode(data).samples).all()
    with pytest.raises(AudioError, match="only one audio track"):
        decode(data, audio_track=2)


@pytest.mark.parametrize("choice", [0, -1, 1.5, True, "", "music", [1]])
def test_a_wrong_choice_of_track_is_named(choice):
    with pytest.raises(InvalidArgumentError, match="audio_track"):
        decode(sample_file("mp3"), audio_track=choice)


def test_each_track_of_a_file_is_a_recording_of_its_own(mxf, tmp_path):
    with Catalog(tmp_path) as catalog:
        ids = [catalog.add(mxf, audio_track=choice).file_id for choice in (None, 1, 2, 2)]
        assert ids == [1, 1, 2, 2]
        assert [each.file_id for each in catalog.identify(mxf, audio_track=2).matches] == [2]
        assert [each.file_id for each in catalog.scan(mxf, audio_track=2).matches] == [2]
        assert "audio_track" in catalog.identify(mxf).warnings[0]


def copied_from_a_broadcast(folder, rates, options):
    for number, (samples, rate) in enumerate(zip((FIRST, music(8, seed=6)), rates, strict=True)):
        (folder / f"{number}.ts").write_bytes(encode(samples, 8000, FFmpeg("mpegts", "aac", rate)))
    (folder / "both.ts").write_bytes(b"".join((folder / f"{n}.ts").read_bytes() for n in (0, 1)))
    return written(folder, f"-i both.ts -c copy {options}")


@pytest.mark.parametrize(
    ("rates", "format"),
    [
        ((44_100, 48_000), "mp4"),
        ((48_000, 44_100), "mp4"),
        ((22_050, 48_000), "mp4"),
        ((44_100, 48_000), "matroska"),
    ],
    ids=str,
)
def test_aac_may_change_its_rate_in_a_container_that_states_it_once(folder, rates, format):
    decoded = from_file_and_pipe(copied_from_a_broadcast(folder, rates, f"-f {format}"))
    assert decoded.duration == pytest.approx(11, abs=0.2)
    assert start_of(music(8, seed=6), decoded) == pytest.approx(3, abs=0.15)


def test_sound_that_outruns_its_timestamps_gives_a_warning(folder):
    (folder / "long.m4a").write_bytes(sample_file("m4a", 8))
    decoded = decode(written(folder, "-itsscale 0.87 -i long.m4a -c copy -f matroska"))
    assert "longer than its timestamps say" in decoded.warnings[0]
