"""A file's own timecode is read, and gives each of its sounds the label of the right frame."""

import csv
import io
import struct
from fractions import Fraction

import numpy as np
import opentimelineio as otio
import pytest
import soundfile

from fingerprint import FileTimecode, Match, Result, export
from fingerprint.audio import SAMPLE_RATE
from fingerprint.audio.decoder import Decoder
from tests.films import write_film
from tests.fingerprint.audio.by_hand import chunk
from tests.fingerprint.audio.encoding import Pipe

SILENCE = np.zeros(SAMPLE_RATE)


def timecode_of(source, **options):
    with Decoder(source, **options) as decoder:
        list(decoder)
        return decoder.timecode


def between_clicks(source):
    """A result with a play from the first click of the source to the last."""
    with Decoder(source) as decoder:
        clicks_s = np.flatnonzero(np.abs(np.concatenate(list(decoder))) > 0.3) / SAMPLE_RATE
    start_s, end_s = (round(float(each), 3) for each in clicks_s[[0, -1]])
    play = Match(1, "a.wav", {}, 0.0, end_s - start_s, start_s, end_s, 1.0, 1.0, 1.0, "quad")
    return Result(decoder.duration, [play], timecode=decoder.timecode)


def with_clicks(*moments_s):
    sound = np.zeros(round((moments_s[-1] + 0.5) * SAMPLE_RATE))
    sound[[round(each * SAMPLE_RATE) for each in moments_s]] = 0.9
    return sound


def times_of(result, **options):
    (row,) = csv.DictReader(io.StringIO(export(result, "cuesheet", **options)))
    return row["time_in"], row["time_out"]


@pytest.mark.parametrize("suffix", ["mov", "mxf"])
@pytest.mark.parametrize(
    ("rate", "start", "expected"),
    [
        ("24000/1001", "10:00:00:00", ("10:00:01:13", "10:01:15:00")),
        ("24", "10:00:00:00", ("10:00:01:13", "10:01:15:00")),
        ("25", "10:00:00:00", ("10:00:01:12", "10:01:12:00")),
        ("30000/1001", "10:00:00;00", ("10:00:01;07", "10:01:00;02")),
        ("30000/1001", "10:00:00:00", ("10:00:01:07", "10:01:00:00")),
        ("30", "10:00:00:00", ("10:00:01:07", "10:01:00:00")),
    ],
)
def test_sounds_at_frames_37_and_1800_get_their_timecodes(tmp_path, suffix, rate, start, expected):
    per_s = float(Fraction(rate))
    sound = with_clicks(37 / per_s, 1800 / per_s)
    result = between_clicks(write_film(tmp_path / f"a.{suffix}", sound, SAMPLE_RATE, rate, start))
    assert times_of(result) == expected
    (track,) = otio.adapters.read_from_string(export(result, "edl"), "cmx_3600", rate=per_s).tracks
    first = otio.opentime.from_timecode(start, per_s).value
    assert (-track.source_range.start_time.value - first, track[0].duration().value) == (37, 1763)


@pytest.mark.parametrize(
    ("name", "options"), [("a.mp4", "-c:a aac"), ("a.mkv", "-c:a flac"), ("a.avi", "")]
)
def test_other_containers_state_their_timecode_too(tmp_path, name, options):
    film = write_film(tmp_path / name, SILENCE, SAMPLE_RATE, "30000/1001", "09:59:30;15", options)
    assert timecode_of(film) == FileTimecode("29.97", True, "09:59:30:15")


def test_a_video_without_timecode_states_its_rate_and_plain_audio_nothing(tmp_path):
    stated = timecode_of(write_film(tmp_path / "a.ts", SILENCE, SAMPLE_RATE, options="-c:a mp2"))
    assert (stated.frame_rate, stated.start) == ("25", None)
    assert timecode_of(wave()) is None


def test_timecode_starts_with_the_picture_where_the_sound_starts_earlier(tmp_path):
    late = "-vf setpts=PTS+10 -fps_mode passthrough"
    film = write_film(tmp_path / "a.mkv", with_clicks(1.0, 2.0), SAMPLE_RATE, options=late)
    assert times_of(between_clicks(film)) == ("10:00:00:15", "10:00:01:15")


@pytest.mark.parametrize(
    ("name", "options"), [("a.mxf", ""), ("a.mov", ""), ("a.mov", "-movflags faststart")]
)
def test_a_pipe_and_a_mix_of_tracks_keep_the_timecode(tmp_path, name, options):
    sound = np.tile(SILENCE, 5)
    film = write_film(
        tmp_path / name, sound, SAMPLE_RATE, options=f"-map 0 -map 1 -map 1 {options}"
    )
    expected = FileTimecode("25", False, "10:00:00:00")
    assert timecode_of(film, audio_track="all") == expected
    assert timecode_of(Pipe(film.read_bytes())) == expected


def test_a_live_mp4_with_a_timecode_track_is_decoded_before_it_ends(tmp_path):
    options = "-c:a aac -movflags empty_moov -frag_duration 1000000"
    film = write_film(tmp_path / "a.mp4", np.tile(SILENCE, 90), SAMPLE_RATE, options=options)
    data = film.read_bytes()
    assert b"tmcd" in data[:512]
    with Decoder(pipe := Pipe(data + data * 10)):
        assert pipe.given < len(data) * 10


def wave(before=b"", after=b""):
    file = io.BytesIO()
    soundfile.write(file, with_clicks(1.0, 2.0), SAMPLE_RATE, format="WAV")
    body = b"WAVE" + file.getvalue()[12:36] + before + file.getvalue()[36:] + after
    return chunk(b"RIFF", body)


def bext(seconds):
    return chunk(b"bext", bytes(338) + struct.pack("<Q", round(seconds * SAMPLE_RATE)) + bytes(256))


def test_a_broadcast_wav_counts_from_midnight_at_the_rate_that_is_given():
    result = between_clicks(wave(bext(36_000)))
    assert times_of(result) == ("10:00:01:00", "10:00:02:00")
    assert times_of(result, start_timecode="01:00:00:00") == ("01:00:01:00", "01:00:02:00")
    # An hour of timecode lasts 3,603.6 s at this rate.
    pulled_down = between_clicks(wave(bext(3603.6)))
    assert times_of(pulled_down, frame_rate=23.976) == ("01:00:01:00", "01:00:02:00")


def test_a_broadcast_wav_takes_its_rate_from_ixml_and_ignores_a_damaged_one():
    speed = b"<TIMECODE_RATE>30000/1001</TIMECODE_RATE><TIMECODE_FLAG>DF</TIMECODE_FLAG>"
    stated = timecode_of(wave(bext(10), chunk(b"iXML", speed)))
    assert stated == FileTimecode("29.97", True, since_midnight_s=10)
    damaged = chunk(b"bext", bytes(340)) + chunk(b"iXML", speed.replace(b"1001", b"0"))
    assert timecode_of(wave(damaged)) is None
