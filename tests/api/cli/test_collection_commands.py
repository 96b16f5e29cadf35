import shutil

from api.cli.commands.keys import ROLES
from api.cli.sheet import read_sheet
from api.cli.sheet.isrc import isrc_warnings
from tasks.monitoring.history import keys
from tests.commands import json_lines


def test_a_second_clients_sheet_leaves_the_first_ones_metadata_alone(run, folder):
    shutil.copy(min((folder / "music").iterdir()), folder / "song.flac")
    (folder / "both.csv").write_text("file,Collection,title\nsong,acme,A\nsong,birch,B\n")
    (folder / "third.csv").write_text("file,title\nsong,C\n")
    run("keys add Operator --role manage")
    run("add song.flac --metadata both.csv --engines quad --jobs 1")
    run("add song.flac --metadata third.csv --engines quad --collection cedar")
    tracks = json_lines(run("list --json --collection acme --collection birch --collection cedar"))
    owners = [(each["collection"], each["metadata"]["title"]) for each in tracks]
    assert owners == [("acme", "A"), ("birch", "B"), ("cedar", "C")]
    assert "collection" not in tracks[0]["metadata"]

    (answer,) = json_lines(run("identify song.flac --collection birch --cache cache --json"))
    assert [each["collection"] for each in answer["matches"]] == ["birch"]
    assert "already holds" in run(f"move {tracks[0]['file_id']} --to birch", 1).output
    run(f"move {tracks[0]['file_id']} --to delta")
    assert "delta" in run("collections").stdout
    actions = [each["action"] for each in json_lines(run("audit --action track --json"))]
    assert actions == ["track.moved", *["track.added"] * 3]
    assert 'collection: "acme" -> "delta"' in run("audit").stdout


def test_an_isrc_that_is_malformed_or_doubled_within_a_collection_gets_a_warning(tmp_path):
    rows = ["a,x,GB-ABC-24-00001", "b,x,gbabc2400001", "c,y,GBABC2400001", "d,y,GB-ABC-24", "e,y,"]
    (tmp_path / "sheet.csv").write_text("\n".join(["file,collection,ISRC", *rows]))
    sheet = read_sheet(tmp_path / "sheet.csv", [f"{name}.wav" for name in "abcde"])
    assert isrc_warnings(sheet.rows.values()) == [
        "Line 3: the ISRC GBABC2400001 is on line 2 too.",
        'Line 5: "GB-ABC-24" is not an ISRC, which has the form GB-ABC-24-00001.',
    ]
    assert sheet.rows["d.wav"].metadata == {"isrc": "GB-ABC-24"}


def test_the_commands_know_the_services_roles():
    assert ROLES == keys.ROLES
