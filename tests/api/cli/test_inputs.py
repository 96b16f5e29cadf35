import os
import unicodedata
from pathlib import Path

import click
import pytest
from hypothesis import given
from hypothesis import strategies as st

from api.cli.inputs import find_files
from api.cli.phrases import change, clock, size
from api.cli.terminal import printable
from tests.fingerprint.audio.by_hand import silent_ape
from tests.fingerprint.audio.encoding import sample_file


@pytest.fixture
def make(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def make(*names, content=b"?"):
        for name in names:
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_bytes(content)

    return make


def test_a_folder_gives_what_may_be_audio_and_says_what_it_skipped(make, capsys):
    make("m/b.mp3", "m/no suffix", "m/...And More/a.xyz", "m/cover.JPG", "m/._b.mp3", "m/.git/x")
    make("m/.hidden", "m/misnamed.txt", content=b"RIFF\0\0\0\0WAVE")
    expected = ["m/.hidden", "m/b.mp3", "m/misnamed.txt", "m/no suffix", "m/...And More/a.xyz"]
    assert find_files(["m"]) == expected
    assert capsys.readouterr().err == "Skipped m/._b.mp3 and 1 other file: not audio.\n"


def test_leading_dots_do_not_hide_music_and_its_sidecars_are_skipped(make):
    make("m/...And More.ape", "m/.38 Special.ape", content=silent_ape(1))
    make("m/...And More.dts", "m/.DS_Store", "m/.notes.swp")
    make("m/Icon\r", content=b"")
    make("m/a.wv", "m/a.WVC", content=sample_file("wavpack"))
    expected = ["m/...And More.ape", "m/...And More.dts", "m/.38 Special.ape", "m/a.wv"]
    assert find_files(["m"]) == expected


def test_named_paths_stay_as_they_were_given(make):
    make("m/cover.jpg")
    given = ["./m//cover.jpg", "missing.mp3", "", "x" * 5000]
    assert find_files(given) == given


def test_loops_pipes_and_the_catalog_are_left_alone(make):
    make("m/a.mp3", "elsewhere/b.mp3", "m/data/segments/1.seg")
    Path("m/loop").symlink_to(".")
    Path("m/linked").symlink_to("../elsewhere")
    Path("m/dangling.mp3").symlink_to("gone")
    os.mkfifo("m/pipe")
    Path("m/link to pipe").symlink_to("pipe")
    assert find_files(["m"], Path("m/data")) == ["m/a.mp3", "m/dangling.mp3", "m/linked/b.mp3"]


def test_a_folder_without_audio_is_an_error(make):
    make("m/notes.txt")
    with pytest.raises(click.ClickException, match="no audio files"):
        find_files(["m"])


@given(st.text(st.characters(max_codepoint=0xE000, categories=["Cc", "Cs", "Zl", "Zp", "Ll"])))
def test_no_text_can_command_a_terminal(text):
    assert {unicodedata.category(each) for each in printable(text)}.isdisjoint(
        {"Cc", "Cs", "Zl", "Zp"}
    )


def test_an_undecodable_byte_is_shown_as_that_byte():
    assert printable(os.fsdecode(b"caf\xe9 \xc3\xa9\n")) == r"caf\xe9 é\x0a"


def test_figures_read_as_people_write_them():
    assert [clock(s) for s in (0, 59.6, 63.4, 36_000)] == ["0:00", "1:00", "1:03", "10:00:00"]
    assert [change(f) for f in (1.0004, 1.08, 0.5)] == ["same", "+8.0%", "-50.0%"]
    assert [size(n) for n in (0, 1500, 2.5e12)] == ["0 bytes", "1.5 kB", "2.5 TB"]
