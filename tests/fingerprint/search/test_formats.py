import csv
import io
import json
import re
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fingerprint import InvalidArgumentError, Match
from fingerprint.search.formats import render
from fingerprint.search.formats.plays import WRITERS

TAGS = {"title": "Battle", "artist": "Ann", "isrc": "US-ABC-12-34567"}
FIRST = Match(7, "battle.ogg", TAGS, 12.4, 52.6, 61.52, 101.7, 1.0, 1.02, 0.9, "quad")
SECOND = Match(8, "-id_1.wav", {}, 0.0, 0.3, 6000.0, 6000.3, 1.0, 1.0, 0.7, "philips")


def text(format, matches=(FIRST, SECOND), name="shows/mix.mp3"):
    return "".join(render(format, matches, name))


def test_json_has_the_fields_of_a_result():
    document = json.loads(text("json"))
    assert document["query"] == "shows/mix.mp3"
    assert [Match(**match) for match in document["matches"]] == [FIRST, SECOND]
    assert json.loads(text("json", []))["matches"] == []


def test_csv_has_a_row_per_play():
    first, second = csv.DictReader(io.StringIO(text("csv")))
    assert (first["query_start"], first["title"], first["pitch_scale"]) == (
        "61.52",
        "Battle",
        "1.02",
    )
    assert (second["name"], second["artist"]) == ("'-id_1.wav", "")


def test_a_cue_sheet_counts_in_frames_of_a_75th_of_a_second():
    assert text("cue").splitlines() == [
        'FILE "mix.mp3" MP3',
        "  TRACK 01 AUDIO",
        '    TITLE "Battle"',
        '    PERFORMER "Ann"',
        "    ISRC USABC1234567",
        "    INDEX 01 01:01:39",
        "  TRACK 02 AUDIO",
        '    TITLE "-id_1.wav"',
        "    INDEX 01 100:00:00",
    ]


def test_audacity_labels_have_a_start_an_end_and_a_text():
    assert text("audacity").splitlines()[0] == "61.520000\t101.700000\tAnn - Battle"


def test_pexeso_rows_round_outwards_and_are_never_empty():
    assert text("pexeso").splitlines() == [
        "reference_id,query_id,reference_begin,reference_end,query_begin,query_end",
        "battle,mix,12,53,61,102",
        "-id_1,mix,0,1,6000,6001",
    ]
    moment = replace(FIRST, position=1.9, reference_end=3.1, query_start=5.0, query_end=5.0)
    assert text("pexeso", [moment]).endswith("1,4,5,6\n")


def test_a_cue_sheet_goes_by_starts_though_a_stream_gives_its_plays_by_ends():
    jingle = replace(SECOND, query_start=81.52, query_end=85.52)
    sheet = text("cue", iter([jingle, FIRST]))
    assert sheet == text("cue", [FIRST, jingle])
    assert re.findall("INDEX 01 (.*)", sheet) == ["01:01:39", "01:21:39"]


def test_a_backslash_never_escapes_a_closing_quote_in_a_cue_sheet():
    match = replace(FIRST, metadata={"title": "AC\\", "artist": 'a\\"b\\\\'})
    sheet = text("cue", [match], "mix\\")
    assert '\\"' not in sheet
    assert re.findall('"(.*)"', sheet) == ["mix\\ ", "AC\\ ", "a\\'b\\\\ "]


@pytest.mark.parametrize("format", sorted(set(WRITERS) - {"cue"}))
def test_a_play_is_written_before_the_next_is_asked_for(format):
    def live():
        yield FIRST
        assert "attle" in "".join(written)

    written = []
    for piece in render(format, live(), "-"):
        written.append(piece)


@given(st.text(st.sampled_from('=+-@;,"\t\r\n\x1b\u2028 a(é'), min_size=1))
def test_a_user_s_text_stays_text(evil):
    matches = [replace(FIRST, name=evil, metadata={"title": evil, "artist": [evil]})]
    for format in ("csv", "pexeso"):
        header, row = text(format, matches, evil).splitlines()
        assert len(next(csv.reader([row]))) == len(header.split(","))
        for cell in (cell for mark in ",;" for cell in next(csv.reader([row], delimiter=mark))):
            assert not re.match(r"\s*[=+@-]", cell) or re.match(r"[\w-]+(,|$)", cell)
    assert [line.count('"') for line in text("cue", matches, evil).splitlines()] == [2, 0, 2, 2, 0]
    (label,) = text("audacity", matches).splitlines()
    assert label.count("\t") == 2 and "\x1b" not in label


def test_an_unknown_format_is_refused_at_once():
    with pytest.raises(InvalidArgumentError, match="json, csv"):
        render("xml", [], "mix.mp3")
