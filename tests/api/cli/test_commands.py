import csv
import io
import json
import os
import shutil
from pathlib import Path

import pytest

from fingerprint import Catalog
from tests.service import music

pytestmark = pytest.mark.usefixtures("folder")


def objects(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_identify_prints_a_table_for_people(run):
    header, row = run("identify clip.mp3").stdout.splitlines()
    assert header.split() == ["Clip", "ID", "Track", "At", "Heard", "Tempo", "Pitch", "Score"]
    clip, file_id, track, at, _, tempo, pitch, _ = row.split()
    assert (clip, file_id, track, at, pitch) == ("clip.mp3", "1", "Battle", "0:12", "same")
    assert float(tempo.rstrip("%")) == pytest.approx(8, abs=0.5)


def test_json_is_the_librarys_result_with_the_path_as_given(run):
    expected = Catalog("quadprint-data").identify("copy.mp3", quality=True).to_dict()
    assert expected["matches"][0]["quality"]
    assert objects(run("identify ./copy.mp3 --quality --json")) == [
        {"query": "./copy.mp3", **expected}
    ]


def test_no_match_is_a_success(run):
    assert "no match" in run("identify new.flac").stdout


def test_a_clip_can_come_from_standard_input(run):
    (answer,) = objects(run("identify - --json", input=Path("clip.mp3").read_bytes()))
    assert (answer["query"], answer["matches"][0]["file_id"]) == ("-", 1)


def test_an_error_of_the_whole_batch_still_gives_each_file_its_line(run):
    result = run("identify a b --json --data missing", status=1)
    assert [(each["query"], "no catalog" in each["error"]) for each in objects(result)] == [
        ("a", True),
        ("b", True),
    ]


@pytest.mark.parametrize(
    "name", [os.fsdecode(b"caf\xe9.wav"), "\x1b]0;x\x07[bold]\n.wav", "-dash", "日本語 %s {0}.wav"]
)
def test_any_file_name_is_added_found_and_shown_as_text(run, name):
    Path(name).write_bytes(music(21, 12))
    shown = run(["add", "--", name]).output + run(["identify", "--", name]).output
    assert all(line.isprintable() for line in (shown + run("list").output).split("\n"))
    (answer,) = objects(run(["identify", "--json", "--", name]))
    assert (answer["query"], answer["matches"][0]["file_id"]) == (name, 4)


def test_a_sheet_gives_metadata_and_names_and_can_be_applied_again(run):
    Path("s.csv").write_text("File;Name;Label Code\nnew.flac;Fresh;007\nlost.mp3;Lost;1\n")
    result = run("add new.flac --metadata s.csv")
    assert 'Warning: s.csv: Line 3: "lost.mp3" matches no file.' in result.stderr
    track = Catalog("quadprint-data").track(4)
    assert (track.name, track.metadata) == ("Fresh", {"label_code": "007"})

    Path("s.csv").write_text("file,title\nnew.flac,Better\n")
    (again,) = objects(run("add new.flac --metadata s.csv --json"))
    assert (again["created"], again["warnings"]) == (False, [])
    assert Catalog("quadprint-data").track(4).metadata == {"label_code": "007", "title": "Better"}


def test_a_bad_sheet_stops_before_anything_is_added(run):
    Path("s.csv").write_text("nothing useful\n")
    assert "s.csv: Found no header" in run("add new.flac --metadata s.csv", status=1).stderr
    assert Catalog("quadprint-data").stats().tracks == 3


def test_the_engines_of_the_first_add_are_the_catalogs(run):
    run("add new.flac --data small --engines QUAD")
    assert objects(run("stats --data small --json"))[0]["engines"] == ["quad"]
    assert "no philips index" in run("identify new.flac --data small --engine philips", 1).stderr


def test_remove_goes_on_past_an_unknown_id(run):
    result = run("remove 2 99 3", status=1)
    assert result.stdout == "Removed 2: harbour.flac\nRemoved 3: nocturne.mp3\n"
    assert "99" in result.stderr
    assert [track["file_id"] for track in objects(run("list --json"))] == [1]


def test_list_searches(run):
    assert [track["name"] for track in objects(run("list --search HARB --json"))] == [
        "harbour.flac"
    ]
    assert run("list --search polka").stderr == "No track matches.\n"


def test_scan_lists_the_plays_in_each_format(run):
    table = run("scan mix.mp3").stdout.splitlines()
    assert [line.split()[3] for line in table[1:3]] == ["Battle", "Nocturne"]
    assert table[3] == "2 plays in 0:50."
    (result,) = objects(run("scan mix.mp3 --json"))
    assert [match["file_id"] for match in result["matches"]] == [1, 3]
    assert run("scan mix.mp3 --format cue").stdout.startswith('FILE "mix.mp3" MP3\n  TRACK 01')
    piped = run("scan - --format csv", input=Path("mix.mp3").read_bytes()).stdout
    assert [row["title"] for row in csv.DictReader(io.StringIO(piped))] == ["Battle", "Nocturne"]


def test_a_scan_of_something_else_fails_with_the_cause(run):
    (answer,) = objects(run("scan tracks.csv --json", status=1))
    assert answer["query"] == "tracks.csv"
    assert "not audio" in answer["error"]


def test_a_backup_is_a_catalog_and_check_names_damage(run):
    assert "Copied 3 tracks" in run("backup copy").stdout
    assert run("check --data copy").stdout == "No problems found.\n"
    largest = max((f for f in Path("copy").rglob("*") if f.is_file()), key=os.path.getsize)
    content = bytearray(largest.read_bytes())
    content[len(content) // 2] ^= 1
    largest.unlink()
    largest.write_bytes(content)
    assert largest.name in run("check --data copy", status=1).stdout
    assert objects(run("check --json")) == [{"ok": True, "problems": []}]


def test_duplicates_names_both_tracks(run):
    assert run("duplicates").stdout == "No two tracks share audio.\n"
    run("add mix.mp3")
    pairs = {frozenset((p["name"], p["other_name"])) for p in objects(run("duplicates --json"))}
    assert pairs == {frozenset(("mix.mp3", name)) for name in ("battle.ogg", "nocturne.mp3")}


def test_compare_says_where_the_copy_lies_and_how_good_it_is(run):
    assert "0:05 into the original" in run("compare music/harbour.flac copy.mp3").stdout
    (answer,) = objects(run("compare music/harbour.flac copy.mp3 --json"))
    assert 15 < answer["snr_db"] < 70
    assert "error" in objects(run("compare music/harbour.flac new.flac --json", status=1))[0]


@pytest.mark.slow
def test_a_trained_projection_can_be_compared_with(run):
    assert "Wrote rare.npz" in run("train-rare music --output rare.npz").stdout
    line = "compare music/harbour.flac copy.mp3 --measure rare --projection rare.npz --json"
    assert objects(run(line))[0]["measure"] == "rare"


@pytest.mark.slow
def test_evaluate_prints_a_table_and_draws_a_plot(run):
    shutil.copy("new.flac", "music")
    result = run("evaluate music --engine quad --excerpts 1 --seconds 5")
    assert len(result.stdout.splitlines()) > 5
    assert Path("evaluation.png").read_bytes().startswith(b"\x89PNG")
