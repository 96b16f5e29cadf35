"""Cue sheets and edit decision lists, from made-up plays."""

import csv
import io
import re
from dataclasses import replace

import opentimelineio as otio
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fingerprint import FileTimecode, HeardStretch, InvalidArgumentError, Match, Result, export
from fingerprint.timecodes import FRAME_RATES

PAL = FileTimecode("25", False, "10:00:00:00")
DROP = FileTimecode("29.97", True, "01:00:00:00")
seeded = settings(derandomize=True, max_examples=60, deadline=None)


def play(file_id, start_s, end_s, position=0.0, tied=(), tempo=1.0, **metadata):
    times = position, position + (end_s - start_s) * tempo, start_s, end_s
    match = Match(file_id, f"{file_id}.wav", metadata, *times, tempo, 1.0, 0.9, "quad")
    return replace(match, tied_with=list(tied), uncertain=bool(tied))


def sheet(*plays, stated=PAL, columns=None, **options):
    text = export(Result(0.0, list(plays), timecode=stated), "cuesheet", **options)
    rows = list(csv.DictReader(io.StringIO(text)))
    return [tuple(row[name] for name in columns.split()) for row in rows] if columns else rows


def edl(*plays, stated=PAL, **options):
    return export(Result(0.0, list(plays), timecode=stated), "edl", **options)


def read_back(text, rate=25):
    """Each event's first frame, length, first frame of the source and name."""
    tracks = otio.adapters.read_from_string(text, "cmx_3600", rate=rate).tracks
    return sorted(
        (
            (clip.range_in_parent().start_time - track.source_range.start_time).value,
            clip.duration().value,
            clip.source_range.start_time.value,
            clip.name,
        )
        for track in tracks
        for clip in track.find_clips()
    )


def test_a_row_has_the_times_and_the_credits():
    credits = {"Composer": ["Ann", "Bo"], "publisher": "North", "isrc": "GBAAA2600001"}
    assert sheet(play(7, 61.52, 131.0, title="Battle", usage="BI", **credits)) == [
        {"cue": "1", "title": "Battle", "time_in": "10:01:01:13", "time_out": "10:02:11:00"}
        | {"duration": "0:01:09", "duration_s": "69.48", "heard_s": "69.48", "usage": "BI"}
        | {"composer": "Ann / Bo", "publisher": "North", "artist": "", "isrc": "GBAAA2600001"}
        | {"edits": "1", "file_id": "7", "tied_with": "", "uncertain": "false", "frame_rate": "25"}
    ]


def test_the_edits_of_a_cue_make_one_row_and_a_later_use_another():
    stretches = [HeardStretch(0, 10, 0), HeardStretch(13, 20, 10)]
    paused = replace(play(1, 0, 20), stretches=stretches)
    plays = paused, play(2, 5, 8), play(1, 19, 30, 60), play(1, 32, 40), play(1, 50, 60)
    assert sheet(*plays, columns="file_id duration_s heard_s edits") == [
        ("1", "40.00", "35.00", "4"),
        ("2", "3.00", "3.00", "1"),
        ("1", "10.00", "10.00", "1"),
    ]
    assert sheet(*plays) == sheet(*reversed(plays))


@pytest.mark.parametrize(
    ("plays", "expected"),
    [
        ([play(2, 0, 10, tied=[1]), play(1, 0.1, 10, tied=[2])], [("1", "2", "true")]),
        ([play(n, 0, 9, tied={1, 2, 3} - {n}) for n in (3, 2, 1)], [("1", "2 3", "true")]),
        # Another edit of the cue tells which of the two it is.
        ([play(1, 0, 9, tied=[2]), play(2, 0, 9, tied=[1]), play(2, 9, 20)], [("2", "1", "true")]),
        ([play(1, 5, 9, tied=[2]), play(2, 0, 30)], [("2", "", "false")]),
        ([play(2, 0, 9, tied=[1]), play(1, 20, 30)], [("2", "1", "true"), ("1", "", "false")]),
    ],
)
def test_a_tie_is_one_cue_and_one_event(plays, expected):
    assert sheet(*plays, columns="file_id tied_with uncertain") == expected
    assert len(read_back(edl(*plays))) == sum(int(row["edits"]) for row in sheet(*plays))


def test_the_versions_of_a_work_are_totalled_and_tracks_without_the_key_stand_alone():
    full, sting = {"iswc": "T-1", "title": "Theme"}, {"ISWC": "T-1 ", "title": "Sting"}
    plays = [play(1, 0, 30, **full), play(3, 40, 50), play(2, 60, 64, **sting), play(4, 70, 75)]
    plays += [play(1, 100, 140, **full), play(3, 150, 151)]
    assert sheet(*plays, total_by="iswc", columns="work title cues duration file_ids") == [
        ("T-1", "Theme / Sting", "3", "0:01:14", "1 2"),
        ("", "3.wav", "2", "0:00:11", "3"),
        ("", "4.wav", "1", "0:00:05", "4"),
    ]


@pytest.mark.parametrize(
    ("stated", "options", "expected"),
    [
        (None, {}, ("00:01:00:02", "25")),
        (None, {"frame_rate": 23.98}, ("00:01:00:00", "23.976")),
        (None, {"frame_rate": "30000/1001"}, ("00:01:00:00", "29.97ndf")),
        (None, {"frame_rate": "59.94 DF"}, ("00:01:00;05", "59.94df")),
        (None, {"start_timecode": "1:00:00;00"}, ("01:01:00;02", "29.97df")),
        (DROP, {"start_timecode": "10:00:00:00"}, ("10:01:00;02", "29.97df")),
        (DROP, {"frame_rate": "29.97"}, ("01:01:00;02", "29.97df")),
        (DROP, {"frame_rate": "29.97ndf"}, ("01:01:00:00", "29.97ndf")),
        (DROP, {"frame_rate": 25}, ("01:01:00:02", "25")),
        (PAL, {"start_timecode": "23:59:30:00"}, ("00:00:30:02", "25")),
    ],
)
def test_options_replace_only_what_they_name(stated, options, expected):
    assert sheet(play(1, 60.07, 70), stated=stated, columns="time_in frame_rate", **options) == [
        expected
    ]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        *(({"frame_rate": each}, "must be one of") for each in ("fast", 0, "1/0", 26, True, "")),
        ({"frame_rate": "25df"}, "no drop-frame"),
        *(({"start_timecode": each}, "as in 10:00") for each in ("10:00:00", "24:00:00:00", 10)),
        ({"start_timecode": "10:00:00:25"}, "no frame 10:00:00:25"),
        ({"start_timecode": "10:01:00;01", "frame_rate": 29.97}, "no frame 10:01:00:01"),
        ({"start_timecode": "10:00:00;00"}, "non-drop at 25"),
        ({"total_by": 5}, "metadata key"),
    ],
)
def test_a_wrong_option_is_refused_with_its_cause(options, cause):
    with pytest.raises(InvalidArgumentError, match=cause):
        sheet(**options)


@seeded
@given(
    st.sampled_from(["23.976", "24", "25", "29.97df", "29.97ndf", "30", "50", "59.94df", "60"]),
    st.lists(
        st.tuples(st.integers(0, 900_000), st.integers(1, 400_000), st.integers(0, 9000)),
        min_size=1,
        max_size=6,
    ),
    st.sampled_from([1.0, 1.001, 0.96, 1.25]),
)
def test_opentimelineio_reads_back_the_frames_of_the_list_and_the_sheet(rate, edits, tempo):
    per_s = float(FRAME_RATES[rate.rstrip("ndf")])
    plays = [
        play(number, *(round(f / per_s, 3) for f in (first, first + count, source)), tempo=tempo)
        for number, (first, count, source) in enumerate(edits)
    ]
    start = "01:00:00;00" if rate[-3:] in ("7df", "4df") else "01:00:00:00"
    options = {"stated": None, "frame_rate": rate, "start_timecode": start}

    def frame(label):
        return otio.opentime.from_timecode(label, per_s).value

    expected = sorted((frame(start) + e[0], *e[1:], f"{n}.wav") for n, e in enumerate(edits))
    assert read_back(edl(*plays, **options), per_s) == expected
    times = sheet(*plays, columns="time_in time_out", **options)
    assert sorted((frame(a), frame(b) - frame(a)) for a, b in times) == [e[:2] for e in expected]


def test_a_list_has_the_columns_of_cmx_3600():
    plays = play(1, 2, 12, 30, tempo=1.04), play(2, 10, 14, tied=[3])
    assert edl(*plays, name="shows/Pilot.mov").splitlines() == [
        "TITLE: Pilot (25 fps)",
        "FCM: NON-DROP FRAME",
        "",
        "001  AX       A     C        00:00:30:00 00:00:40:10 10:00:02:00 10:00:12:00",
        "M2   AX             026.0                00:00:30:00",
        "* FROM CLIP NAME: 1.wav",
        "",
        "002  AX       A2    C        00:00:00:00 00:00:04:00 10:00:10:00 10:00:14:00",
        "* FROM CLIP NAME: 2.wav",
        "* COMMENT: UNCERTAIN, TIED WITH FILE ID 3",
    ]
    assert "FCM: DROP FRAME" in edl(stated=DROP)


@seeded
@given(st.text(st.sampled_from('=+-@;,"\t\r\n\x1c\x85\u2028 1*é'), min_size=1))
def test_a_user_s_text_stays_text(evil):
    texts = dict.fromkeys(("title", "composer", "usage", "iswc"), evil) | {"publisher": [evil] * 2}
    match = replace(play(1, 0, 9, **texts), name=evil)
    for key in (None, "iswc"):
        header, row = export(Result(9, [match]), "cuesheet", total_by=key).splitlines()
        assert len(next(csv.reader([row]))) == len(header.split(","))
        for cell in (cell for mark in ",;" for cell in next(csv.reader([row], delimiter=mark))):
            assert not re.match(r"\s*[=+@-]", cell)
    text = edl(match, name=evil)
    assert len(text.splitlines()) == 5 and len(read_back(text)) == 1


def test_a_result_keeps_its_timecode_as_json_and_an_older_one_has_none():
    result = Result(9.0, [play(1, 0, 9)], timecode=DROP)
    assert Result.from_dict(result.to_dict()) == result
    assert "timecode" not in replace(result, timecode=None).to_dict()
