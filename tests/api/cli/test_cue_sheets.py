"""The command's cue sheets, and the doubts that its tables show."""

import csv
import json
from pathlib import Path

import pytest

from fingerprint import Catalog, export
from tests.samples import write_episode

pytestmark = pytest.mark.usefixtures("folder")


def test_an_edited_cue_is_one_row_in_the_film_s_own_timecode(run, folder):
    write_episode(folder)
    done = run("scan episode.mov --format cuesheet")
    rows = list(csv.DictReader(done.stdout.splitlines()))
    assert [(row["title"], row["edits"]) for row in rows] == [("Battle", "2"), ("Nocturne", "1")]
    times = [row[name].split(":") for row in rows for name in ("time_in", "time_out")]
    assert {(hours, minutes) for hours, minutes, _, _ in times} == {("10", "00")}
    seconds = [int(second) + int(frame) / 25 for _, _, second, frame in times]
    assert seconds == pytest.approx([2, 22, 30, 42], abs=0.5)
    assert done.stderr == ""
    piped = run("scan - --format cuesheet", input=Path("episode.mov").read_bytes())
    assert (piped.stdout, piped.stderr) == (done.stdout, "")


def test_the_command_says_what_it_assumes_and_gives_what_the_library_does(run):
    assumed = run("scan clip.mp3 --format edl", env={"QUADPRINT_TOTAL_BY": "iswc"}).stderr
    assert "25 is assumed" in assumed and "--start-timecode" in assumed
    done = run("scan clip.mp3 --format edl --frame-rate 24 --start-timecode 01:00:00:00")
    result = Catalog("quadprint-data").scan("clip.mp3")
    options = {"name": "clip.mp3", "frame_rate": 24, "start_timecode": "01:00:00:00"}
    assert (done.stdout, done.stderr) == (export(result, "edl", **options), "")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--format edl --frame-rate 26", "must be one of"),
        ("--format edl --start-timecode noon", "as in 10:00:00:00"),
        ("--format edl --frame-rate 24 --start-timecode 10:00:00:24", "no frame"),
        ("--format cue --frame-rate 25", "needs --format cuesheet or edl"),
        ("--format edl --total-by iswc", "needs --format cuesheet"),
    ],
)
def test_a_wrong_option_is_refused_before_the_file_is_opened(run, options, cause):
    assert cause in run(f"scan missing.mov {options}", 2).output


def test_a_tie_shows_in_the_tables_and_the_csv_and_is_one_cue(run):
    Path("again.flac").write_bytes(Path("music/harbour.flac").read_bytes() + b"TAG" + bytes(125))
    assert json.loads(run("add again.flac --json").stdout)["file_id"] == 4
    for command in ("identify", "scan"):
        header, *rows = run(f"{command} copy.mp3").stdout.splitlines()[:3]
        assert "Heard" in header and header.endswith("Note")
        assert sorted(row[-11:] for row in rows) == ["tied with 2", "tied with 4"]
    header, *rows = csv.reader(run("scan copy.mp3 --format csv").stdout.splitlines())
    assert header[-4:] == ["engine", "heard_s", "tied_with", "uncertain"]
    assert sorted(row[-2:] for row in rows) == [["2", "true"], ["4", "true"]]
    assert float(rows[0][-3]) == pytest.approx(10, abs=1)
    (cue,) = csv.DictReader(run("scan copy.mp3 --format cuesheet").stdout.splitlines())
    assert (cue["file_id"], cue["tied_with"]) == ("2", "4")
